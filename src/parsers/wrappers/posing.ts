import { kindOfLine } from "../line-kind.js";
import { LONGEST_DUMPED_STATEMENT, LONGEST_SPLIT_NAME } from "../lines.js";
import { ACCOUNT_TAIL, isBareTail, mayOpenName, quotesLogin } from "../name-tails.js";
import { openQuoteAfter } from "../open-quote.js";

// A line that looks like another log's record may lie within a name or a string. Only a later line can show that: one
// which ends the name or the string, and has no prefix of its own.

/** The end of a refusal, without its start. */
export function endsRefusal(line: string): boolean {
  if (!ACCOUNT_TAIL.test(line)) return false;
  return isBareTail(line) || (/'@'[^'\s]*' \(using password: \w+\)$/.test(line) && !quotesLogin(line));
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

/** A general log's login whose name goes on in the next line. The next tail is its own. */
function opensSplitLogin(line: string): boolean {
  return /\d Connect\s[^@]*$/.test(line.slice(0, 1024)) && kindOfLine(line)?.log === "general";
}

export function closesName(line: string, following: Iterable<string>): boolean {
  if (opensSplitLogin(line)) return false;
  let length = line.length;
  for (const next of following) {
    if (length > LONGEST_SPLIT_NAME) break;
    if (/'@'/.test(next)) return kindOfLine(next) === undefined && endsRefusal(next);
    if (mayOpenName(next) || opensSplitLogin(next)) break;
    length += next.length + 1;
  }
  return false;
}
