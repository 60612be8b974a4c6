import { FIELDS, LONGEST_RUN, POSITION, TEXT_END, TEXT_PREFIX } from "./layout";

const RECORDS = memory.data(8 * FIELDS * LONGEST_RUN, 8);

let length: i32 = 0;
let chunkStart: usize = 0;
let textsStart: usize = 0;
/** Where the next record's text is to be written. */
export let draft: usize = 0;

export function runStart(): usize {
  return RECORDS;
}

export function runLength(): i32 {
  return length;
}

/** `texts` must have room for as many bytes as the chunk has. */
export function beginRun(chunk: usize, texts: usize): void {
  length = 0;
  chunkStart = chunk;
  textsStart = texts;
  draft = texts + TEXT_PREFIX;
}

export function isRunFull(): bool {
  return length === LONGEST_RUN;
}

/** Sets a field of the next record. */
export function put(field: i32, value: f64): void {
  store<f64>(RECORDS + 8 * usize(length * FIELDS + field), value);
}

/** Keeps the next record, which began at `start` and has so many bytes of text. */
export function accept(start: usize, bytes: u32): void {
  const sevens = (bytes & 0x7f) | ((bytes << 1) & 0x7f00) | ((bytes << 2) & 0x7f0000) | ((bytes << 3) & 0x7f000000);
  store<u32>(draft - TEXT_PREFIX, sevens | 0x808080);
  put(POSITION, f64(start - chunkStart));
  put(TEXT_END, f64(draft + bytes - textsStart));
  draft += bytes + TEXT_PREFIX;
  length++;
}
