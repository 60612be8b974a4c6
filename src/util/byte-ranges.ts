/** Some bytes of a file. The end is left out. */
export type ByteRange = [from: number, to: number];

/** The parts of some ranges that lie between two offsets, in order, and joined where they touch. */
export function rangesWithin(ranges: readonly ByteRange[], start: number, end: number): ByteRange[] {
  const within: ByteRange[] = [];
  for (const range of ranges.toSorted((a, b) => a[0] - b[0])) {
    const [from, to, last] = [Math.max(range[0], start), Math.min(range[1], end), within.at(-1)];
    if (from >= to) continue;
    if (last && from <= last[1]) last[1] = Math.max(last[1], to);
    else within.push([from, to]);
  }
  return within;
}

/** The part that holds an offset. The parts are in order and do not overlap, and here `last` belongs to the part. */
export function partHolding<Part extends { first: number; last: number }>(
  parts: readonly Part[],
  offset: number,
): Part | undefined {
  let [low, high] = [0, parts.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((parts[middle] as Part).last < offset) low = middle + 1;
    else high = middle;
  }
  return (parts[low]?.first ?? Infinity) <= offset ? parts[low] : undefined;
}
