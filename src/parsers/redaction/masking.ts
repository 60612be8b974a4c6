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

/** After this many masks, one more takes all the rest of the text. */
export const MOST_MASKS = 500_000;

/** Adds ranges, and stops at `MOST_MASKS`. */
export function addRanges(ranges: Range[], more: Iterable<Range>, textLength: number): void {
  for (const range of more) {
    if (ranges.push(range) <= MOST_MASKS) continue;
    ranges.push([range[0], textLength]);
    return;
  }
}

/** Where a sticky pattern ends that is tried at `start`, or `start`. */
export function endOfMatch(pattern: RegExp, text: string, start: number): number {
  pattern.lastIndex = start;
  return pattern.test(text) ? pattern.lastIndex : start;
}

/** The groups that took part in each match of a pattern with the flags `d` and `g`. */
export function* groupsOf(pattern: RegExp, text: string): Generator<Range> {
  for (const { indices = [] } of text.matchAll(pattern))
    for (const range of indices.slice(1)) if (range && range[1] > range[0]) yield range;
}
