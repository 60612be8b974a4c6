import { maskMessageLiterals } from "./literals.js";
import { redactProse } from "./secrets.js";

/** How many characters two texts begin with alike. */
export function commonPrefixOf(a: string, b: string): number {
  let length = 0;
  while (length < a.length && a.charCodeAt(length) === b.charCodeAt(length)) length++;
  return length;
}

/** Some raw lines, up to the first byte that may be masked. */
export function unmaskedStartOf(bytes: Buffer, masksLiterals: boolean): Buffer {
  const text = bytes.toString("latin1");
  const redacted = redactProse(text);
  return bytes.subarray(0, commonPrefixOf(text, masksLiterals ? maskMessageLiterals(redacted) : redacted));
}
