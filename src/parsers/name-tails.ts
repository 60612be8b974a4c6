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
