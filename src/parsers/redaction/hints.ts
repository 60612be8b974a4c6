/**
 * Every way to write a secret holds one of these runs of letters, so text without one skips redaction. Each has four
 * bytes, so that the copying loop can look for all of them with one comparison.
 */
const HINTS = [
  "ntif", // IDENTIFIED
  "assw", // PASSWORD, MASTER_PASSWORD, passwd
  "assp", // passphrase
  "ncry", // AES_ENCRYPT, DES_ENCRYPT, ENCRYPT
  "ecry", // AES_DECRYPT, DES_DECRYPT
  "ncod", // ENCODE
  "ecod", // DECODE
  "ecre", // secret
  "n_st", // authentication_string
  "_key",
  "@key",
];
/** Hints of three bytes: connection strings, and KDF. */
const SHORT_HINTS = ["://", "pwd", "kdf"];

const HINT_PATTERN = new RegExp([...HINTS, ...SHORT_HINTS].join("|"), "i");

export function hasHint(text: string): boolean {
  return HINT_PATTERN.test(text);
}

/** Adds a byte to a window on the last four. Setting bit 5 folds letter case, and some punctuation harmlessly. */
export function slide(window: number, byte: number): number {
  return (window << 8) | byte | 0x20;
}

const windowOf = (hint: string) => [...Buffer.from(hint)].reduce(slide, 0);
const LONG = new Set(HINTS.map(windowOf));
const SHORT = new Set(SHORT_HINTS.map(windowOf));
const LAST_TWO_BYTES = new Uint8Array(1 << 16);
for (const window of [...LONG, ...SHORT]) LAST_TWO_BYTES[window & 0xffff] = 1;

export function isHint(window: number): boolean {
  return LAST_TWO_BYTES[window & 0xffff] === 1 && (LONG.has(window) || SHORT.has(window & 0xffffff));
}
