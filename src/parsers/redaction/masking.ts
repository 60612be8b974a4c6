/** A range of a text, with the end left out. */
export type Range = readonly [start: number, end: number];

/** Replaces ranges, which may overlap and come in any order. */
export function replaceRanges(text: string, ranges: readonly Range[], mask: string): string {
  const parts: string[] = [];
  let copied = 0;
  for (const [start, end] of ranges.toSorted((a, b) => a[0] - b[0])) {
    if (start > copied || parts.length === 0) parts.push(text.slice(copied, start), mask);
    copied = Math.max(copied, end);
  }
  return parts.join("") + text.slice(copied);
}
