/**
 * Every way to write a secret holds one of these runs of letters, so text without one skips redaction. None has more
 * than four bytes, so that a loop can look for all of them at once.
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
  "t_au", // wsrep_sst_auth
  "cute", // EXECUTE ... USING, whose values may go to any of these
  "oken", // _token
  "rver", // mysql.servers
  "jdbc",
  "_key",
  "@key",
  "://",
  "pwd",
  "kdf",
];

const HINT_PATTERN = new RegExp(HINTS.join("|"), "i");

export function hasHint(text: string): boolean {
  return HINT_PATTERN.test(text);
}

/** Setting bit 5 folds letter case, and some punctuation harmlessly. */
const FOLD = 0x20;
const WINDOWS = new Set(
  HINTS.map((hint) => Buffer.from(hint).reduce((window, byte) => (window << 8) | byte | FOLD, 0)),
);
const LAST_TWO_BYTES = new Uint8Array(1 << 16);
for (const window of WINDOWS) LAST_TWO_BYTES[window & 0xffff] = 1;

/** `hasHint` for bytes. */
export function bytesHaveHint(bytes: DataView, start: number, end: number): boolean {
  let window = 0;
  for (let at = start; at < end; at++) {
    window = (window << 8) | bytes.getUint8(at) | FOLD;
    if (LAST_TWO_BYTES[window & 0xffff] === 1 && (WINDOWS.has(window) || WINDOWS.has(window & 0xffffff))) return true;
  }
  return false;
}
