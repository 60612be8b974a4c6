/** A range of a text, with the end left out. */
export type Range = readonly [start: number, end: number];

/** Replaces ranges, which may overlap and come in any order. */
export function replaceRanges(text: string, ranges: readonly Range[], mask: string): string {
  let result = "";
  let copied = 0;
  let masked = false;
  for (const [start, end] of ranges.toSorted((a, b) => a[0] - b[0])) {
    if (start > copied || !masked) result += text.slice(copied, start) + mask;
    masked = true;
    copied = Math.max(copied, end);
  }
  return result + text.slice(copied);
}
