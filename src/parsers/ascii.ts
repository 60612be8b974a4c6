/**
 * Take these apart into constants of the importing module. V8 folds those into a loop, but reads an imported binding
 * anew at each step, which doubles the loop's time. The same goes for `OP`.
 */
export const ASCII = {
  NUL: 0x00,
  TAB: 0x09,
  NEWLINE: 0x0a,
  RETURN: 0x0d,
  SPACE: 0x20,
  QUOTE: 0x27,
  COMMA: 0x2c,
  SLASH: 0x2f,
  COLON: 0x3a,
  BACKSLASH: 0x5c,
} as const;

export function isDigit(byte: number | undefined): boolean {
  return (byte as number) >= 0x30 && (byte as number) <= 0x39;
}

/** Where the run of digits that begins at `start` ends, at `end` at the latest. */
export function digitsEnd(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  while (at < end && ((bytes[at] as number) - 0x30) >>> 0 < 10) at++;
  return at;
}

/** The value of a run that holds only digits. */
export function numberAt(bytes: Uint8Array, start: number, end: number): number {
  let value = 0;
  for (let at = start; at < end; at++) value = value * 10 + ((bytes[at] as number) - 0x30);
  return value;
}

/** The first place of `byte` before `end`, or `end`. Over a few bytes a loop is faster than a call of `indexOf`. */
export function findByte(bytes: Uint8Array, byte: number, start: number, end: number): number {
  let at = start;
  while (at < end && bytes[at] !== byte) at++;
  return at;
}
