import { kindOfLine } from "../line-kind.js";
import { LONGEST_DUMPED_STATEMENT, LONGEST_SPLIT_NAME } from "../lines.js";
import { quotesLogin } from "../name-tails.js";
import { openQuoteAfter } from "../open-quote.js";

// A line that looks like another log's record may lie within a name or a string. Only a later line can show that: one
// which ends the name or the string, and has no prefix of its own.

/** The end of a refusal, without its start. */
export function isBareTail(line: string): boolean {
  return /'@'[^'\s]*' \(using password: \w+\)$/.test(line) && !quotesLogin(line);
}

export function closesQuote(quote: string, line: string, following: Iterable<string>): boolean {
  let [open, length] = [openQuoteAfter(line, quote), line.length];
  for (const next of following) {
    if (open === "" || length > LONGEST_DUMPED_STATEMENT) break;
    [open, length] = [openQuoteAfter(next, open), length + next.length + 1];
    if (open === "") return kindOfLine(next) === undefined;
  }
  return false;
}

export function closesName(line: string, following: Iterable<string>): boolean {
  let length = line.length;
  for (const next of following) {
    if (length > LONGEST_SPLIT_NAME) break;
    if (/'@'/.test(next)) return kindOfLine(next) === undefined && isBareTail(next);
    length += next.length + 1;
  }
  return false;
}
