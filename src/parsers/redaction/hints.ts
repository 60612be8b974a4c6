import { viewOf } from "../../util/bytes.js";
import { PROCEDURE_HINTS } from "./cloud-procedures.js";
import { quotesData } from "./quoted-data.js";
import { isSecretName, LONGEST_NAME, SECRET_ENDS, SECRET_PAIRS, SECRET_WORDS } from "./secret-names.js";
import { VALUE_HINTS } from "./secret-values.js";
import { isLikeCipher, isLikeIdentified } from "./slips.js";
import { cachedByWord } from "./word-cache.js";

/** Text without any of these skips redaction. Each has from 3 to 64 bytes. */
const HINTS = [
  ...SECRET_ENDS,
  ...SECRET_PAIRS.flatMap((pair) => ["", "_", "-", ".", " "].map((between) => pair.join(between))),
  ...VALUE_HINTS,
  ..."passw pasw identif crypt encode decode kdf _key @key".split(" "),
  "execute", // EXECUTE ... USING, whose values may go anywhere
  "servers", // mysql.servers
  ...PROCEDURE_HINTS,
  ..."-pw _pw 'pw \"pw .pw pw= --auth cookie:".split(" "),
  ...[" -p", "'-p", '"-p', "curl ", "openssl ", "sst request", "--address"],
];
/** These count only where no lower-case letter follows, or every `passenger` and `shipping` would be one. */
const WORD_HINTS = SECRET_WORDS.filter((word) => word.length > 2);

const scratch = Buffer.allocUnsafe(16 * 1024);
const scratchView = viewOf(scratch);

/** For the strings and comments of a statement. */
export function hasWordHint(text: string): boolean {
  // A character takes at most three bytes.
  if (text.length * 3 <= scratch.length) return bytesHaveHint(scratchView, 0, scratch.write(text));
  const bytes = Buffer.from(text);
  return bytesHaveHint(viewOf(bytes), 0, bytes.length);
}

const ACCOUNT_WORDS = /\b(?:create|replace|alter)\s+user\b|\bgrant\b/i;
/** Only with these can a short word name a secret and hold no hint. A mistyped keyword has seven letters or more. */
const SHORT_NAMES = /pw|key/i;

/** For a statement's own words. It is slower and finds typing errors too, so ask it once for each skeleton. */
export function hasCodeHint(code: string): boolean {
  if (hasWordHint(code) || ACCOUNT_WORDS.test(code)) return true;
  return code.match(SHORT_NAMES.test(code) ? /@?\w{2,}/g : /[A-Za-z]\w{6,128}/g)?.some(opensSecret) ?? false;
}

const isKnownOpening = cachedByWord((word) => {
  const lower = word.toLowerCase();
  return isSecretName(word) || isLikeIdentified(lower) || isLikeCipher(lower);
});

export const opensSecret = (word: string) => word.length <= LONGEST_NAME && isKnownOpening(word);

/** For any line of a log. */
export function hasHint(text: string): boolean {
  return hasCodeHint(text) || quotesData(text);
}

/** Setting bit 5 folds letter case, and some punctuation harmlessly. */
const FOLD = 0x20;
const [LOWER_A, LOWER_Z] = [0x61, 0x7a];

interface ByteHint {
  bytes: Uint8Array;
  endsWord: boolean;
}

/** Sixteen bits of the last three bytes. `assembly/hints.ts` works out the same. */
const slotOf = (window: number) => (window ^ ((window >>> 9) & 0x7f80) ^ (window >>> 19)) & 0xffff;
export const HINT_SLOTS = new Uint8Array(1 << 16);
const BY_SLOT = new Map<number, ByteHint[]>();
for (const hint of [...HINTS, ...WORD_HINTS]) {
  const bytes = Uint8Array.from(Buffer.from(hint), (byte) => byte | FOLD);
  const slot = slotOf(bytes.subarray(-3).reduce((window, byte) => (window << 8) | byte, 0));
  HINT_SLOTS[slot] = 1;
  BY_SLOT.set(slot, [...(BY_SLOT.get(slot) ?? []), { bytes, endsWord: WORD_HINTS.includes(hint) }]);
}

export function hintEndsAt(text: DataView, start: number, after: number, end: number, slot: number): boolean {
  const next = after < end ? text.getUint8(after) : 0;
  for (const { bytes, endsWord } of BY_SLOT.get(slot) as ByteHint[]) {
    const from = after - bytes.length;
    if (from < start || (endsWord && next >= LOWER_A && next <= LOWER_Z)) continue;
    let same = 0;
    while (same < bytes.length && (text.getUint8(from + same) | FOLD) === bytes[same]) same++;
    if (same === bytes.length) return true;
  }
  return false;
}

/** One look-up for each byte looks for the ends of all hints at once. */
export function bytesHaveHint(bytes: DataView, start: number, end: number): boolean {
  let window = 0;
  for (let at = start; at < end; at++) {
    window = ((window << 8) | bytes.getUint8(at) | FOLD) & 0xffffff;
    if (HINT_SLOTS[slotOf(window)] === 1 && hintEndsAt(bytes, start, at + 1, end, slotOf(window))) return true;
  }
  return false;
}
