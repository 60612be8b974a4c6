import { decodeRaw } from "./decode.js";
import { loginOfMessage } from "./logins.js";

export const NAMES_TAIL = /'@'[^'\s]*'|' host: '/;
const LONGEST_INTRODUCTION = 200;

/**
 * Whether a line has a whole message about a login after words of its own, as a client's `ERROR 1045 (28000): ...` has.
 * It ends as the last line of a split name does, but is not one.
 */
export function quotesLogin(line: string): boolean {
  if (!NAMES_TAIL.test(line)) return false;
  const text = decodeRaw(line);
  for (const { index } of text.slice(0, LONGEST_INTRODUCTION).matchAll(/^|(?<=[\s'"])(?=\S)/g))
    if (loginOfMessage(text.slice(index))) return true;
  return false;
}

// What follows needs no word of a message, so it holds for every `lc_messages`.

export const ACCOUNT_TAIL = /'@'[^'\s]*'/;
/** Not the apostrophe in "Can't". */
const OPENING_QUOTE = /(?<![a-z\d])'/i;
/** The end of an aborted connection's database, then its user, its host and the reason. */
const ABORTED_TAIL = /^[^']*'[ ,.][^']{1,60}'[^']*'[^']{1,60}'(?:host' ')?[^'\s]*'[^']{0,80}\(/;
const WARNING_WITH_QUOTE = /^[^[]{0,64}\[(?:Warning\]|Note\] \[MY-010926\])(?=\s)[^\n]{0,200}?(?<![a-z\d])'/i;

/** Whether a line of the error log begins a record that may hold a client's name. */
export function mayOpenName(line: string): boolean {
  return WARNING_WITH_QUOTE.test(line);
}

/** Whether a line has the end of a message with names, but not the quote that opens the first. */
export function isBareTail(line: string): boolean {
  const at = line.search(ACCOUNT_TAIL);
  return at < 0 ? ABORTED_TAIL.test(line) : !OPENING_QUOTE.test(line.slice(0, at));
}
