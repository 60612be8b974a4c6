import {
  asciiEnd,
  COLON,
  COMMA,
  copy,
  find,
  idEnd,
  isDigit,
  isSame,
  NEWLINE,
  numberAt,
  QUOTE,
  RETURN,
  SPACE,
} from "./bytes";
import { clientCode, databaseCode, digestCode, operationAt, timeAt } from "./host";
import {
  CLIENT,
  CONNECTION_ID,
  DATABASE,
  DIGEST,
  KIND_BITS,
  NEEDS_CARE,
  OF_STATEMENT,
  OF_TABLE,
  OPERATION,
  QUERY_ID,
  RETCODE,
  TIME,
} from "./layout";
import { accept, draft, isRunFull, put } from "./run";
import { readStatement } from "./statement";
import { withoutEscapes } from "./unescape";

// The audit log's records that are on one line, and whose names hold no comma. A record mostly repeats the timestamp,
// client and database of the one before, and then those are only compared, not read.

/** `20261220 06:04:53,` */
const TIMESTAMP_FIELD: usize = 18;
const LONGEST_RETCODE: usize = 9;

let time: f64 = 0;
/** Lengths include the closing comma, and are 0 until a run's first record. */
let clientAt: usize = 0;
let clientLength: usize = 0;
let client: i32 = 0;
let databaseAt: usize = 0;
let databaseLength: usize = 0;
let database: i32 = 0;

function startsWithTimestamp(start: usize): bool {
  for (let at: usize = 0; at < TIMESTAMP_FIELD; at++) {
    const byte = load<u8>(start + at);
    const fits =
      at === 8 ? byte === SPACE : at === 11 || at === 14 ? byte === COLON : at === 17 ? byte === COMMA : isDigit(byte);
    if (!fits) return false;
  }
  return true;
}

/** Past `end` if there is no comma. */
function afterComma(start: usize, end: usize): usize {
  return find(start, end, COMMA, COMMA) + 1;
}

/** Past `end` if the field is no id. */
function afterId(start: usize, end: usize): usize {
  const at = start < end ? idEnd(start, end) : 0;
  return at !== 0 && load<u8>(at) === COMMA ? at + 1 : end + 1;
}

function repeats(start: usize, end: usize, earlier: usize, length: usize): bool {
  return length > 0 && start + length <= end && isSame(start, earlier, length);
}

/** The host's answers for names of up to seven bytes. Each is the name with its comma, and then the answer. */
const KNOWN_OPERATIONS = memory.data(16 * 64, 8);

function operationOf(start: usize, end: usize): i32 {
  if (end - start > 7) return operationAt(start, end);
  const name = load<u64>(start) << (56 - 8 * u64(end - start));
  const slot = KNOWN_OPERATIONS + 16 * usize(name % 61);
  if (load<u64>(slot) !== name) {
    store<u64>(slot, name);
    store<i32>(slot, operationAt(start, end), 8);
  }
  return load<i32>(slot, 8);
}

/** Writes a record's text and its digest, and returns the text's length. Below 0 if the object is not plain. */
function readObject(kind: i32, start: usize, end: usize): i32 {
  if (kind === OF_STATEMENT) {
    const isQuoted = end - start >= 2 && load<u8>(start) === QUOTE && load<u8>(end - 1) === QUOTE;
    const length = isQuoted ? withoutEscapes(start + 1, end - 1, draft) : -1;
    if (length >= 0) put(DIGEST, digestCode(readStatement(draft, draft + length)));
    return length;
  }
  if (kind === OF_TABLE ? afterComma(start, end) <= end : end > start) return -1;
  copy(start, end, draft);
  put(DIGEST, kind === OF_TABLE && asciiEnd(start, end) === end ? 0 : NEEDS_CARE);
  return i32(end - start);
}

function readRecord(start: usize, end: usize): bool {
  const clientStart = start + TIMESTAMP_FIELD;
  const isSameClient = repeats(clientStart, end, clientAt, clientLength);
  const connectionStart = isSameClient
    ? clientStart + clientLength
    : afterComma(afterComma(afterComma(clientStart, end), end), end);
  const queryStart = afterId(connectionStart, end);
  const operationStart = afterId(queryStart, end);
  const databaseStart = afterComma(operationStart, end);
  if (databaseStart > end) return false;
  const operation = operationOf(operationStart, databaseStart - 1);
  const kind = operation & ((1 << KIND_BITS) - 1);
  const isSameDatabase = repeats(databaseStart, end, databaseAt, databaseLength);
  const objectStart = isSameDatabase ? databaseStart + databaseLength : afterComma(databaseStart, end);
  let objectEnd = end - 1;
  while (objectEnd > objectStart && isDigit(load<u8>(objectEnd))) objectEnd--;
  if (operation < 0 || objectEnd < objectStart || load<u8>(objectEnd) !== COMMA) return false;
  const retcodeLength = end - objectEnd - 1;
  if (retcodeLength > LONGEST_RETCODE || (retcodeLength === 0) !== (kind === OF_TABLE)) return false;
  const textLength = readObject(kind, objectStart, objectEnd);
  if (textLength < 0) return false;

  if (!isSameClient) {
    client = clientCode(clientStart, connectionStart - 1);
    clientAt = clientStart;
    clientLength = connectionStart - clientStart;
  }
  if (!isSameDatabase) {
    database = databaseCode(databaseStart, objectStart - 1);
    databaseAt = databaseStart;
    databaseLength = objectStart - databaseStart;
  }
  put(TIME, time);
  put(CLIENT, client);
  put(DATABASE, database);
  put(OPERATION, operation >> KIND_BITS);
  put(CONNECTION_ID, numberAt(connectionStart, queryStart - 1));
  put(QUERY_ID, numberAt(queryStart, operationStart - 1));
  put(RETCODE, retcodeLength === 0 ? -1 : numberAt(objectEnd + 1, end));
  accept(start, textLength);
  return true;
}

/** Reads records into the run, and returns the start of the first line that it did not take. */
export function readAuditRecords(from: usize, end: usize): usize {
  clientLength = 0;
  databaseLength = 0;
  let start = from;
  let repeatsTimestamp = false;
  while (!isRunFull()) {
    const next = find(start, end, NEWLINE, NEWLINE) + 1;
    if (next <= start + TIMESTAMP_FIELD || next + TIMESTAMP_FIELD > end) break;
    if (!repeatsTimestamp) time = startsWithTimestamp(start) ? timeAt(start, start + TIMESTAMP_FIELD - 1) : f64.NaN;
    if (Number.isNaN(time)) break;
    // The next line must show that it does not continue this one.
    repeatsTimestamp = isSame(next, start, TIMESTAMP_FIELD);
    if (!repeatsTimestamp && !startsWithTimestamp(next)) break;
    if (!readRecord(start, load<u8>(next - 2) === RETURN ? next - 2 : next - 1)) break;
    start = next;
  }
  return start;
}
