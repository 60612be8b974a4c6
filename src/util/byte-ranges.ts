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
