import { openQuoteAfter } from "./open-quote.js";

const FIRST_LINE = /^# (?:Time: \d|User@Host: )/;
/** MariaDB and old MySQL leave the first line out while the second stays the same. */
const ENTRY = /(?<![^\n])(?:# Time: \d[^\n]{0,40}\n)?# User@Host: /g;

export function opensSlowEntry(line: string): boolean {
  return FIRST_LINE.test(line);
}

/** Where the first entry of a slow log begins in some lines, or -1. */
export function firstSlowEntry(text: string): number {
  return text.search(ENTRY);
}

export function slowEntryStarts(text: string): number[] {
  return [...text.matchAll(ENTRY)].map(({ index }) => index);
}

/** Follows the lines of a file, and tells which belong to an entry. */
export class SlowEntries {
  /** Undefined between entries. */
  private quote: string | undefined;

  holds(line: string): boolean {
    if (this.quote === undefined && !opensSlowEntry(line)) return false;
    this.quote = openQuoteAfter(line, this.quote);
    const isSetting = /^(?:use \S+|SET \S*timestamp=[\d.]+);\s*$/.test(line);
    if (this.quote === "" && !isSetting && line.trimEnd().endsWith(";")) this.quote = undefined;
    return true;
  }
}
