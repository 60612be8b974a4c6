import { promisify } from "node:util";
import { deflateRaw, inflateRaw, inflateRawSync } from "node:zlib";
import pLimit from "p-limit";
import type { Opening } from "../../ingest/streams/record-sink.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import { isSignedBy, type SigningKey } from "../../integrity/keys/signing-key.js";
import type { Signed } from "../../model/chain.js";
import type { CounterReading } from "../../model/counters.js";
import { CODE_COLUMNS, EventBatch, PLAIN_COLUMNS } from "../../model/event-batch.js";
import { bytesOf } from "../../model/event-columns.js";
import type { Loss } from "../../model/loss.js";
import type { Observation } from "../../model/probe.js";
import {
  type Client,
  type FileRef,
  type LogKind,
  OP,
  OPERATIONS,
  type Operation,
  type QuietTimes,
  type StatementDigest,
} from "../../model/record.js";
import { sumOf } from "../../util/collections.js";
import { systemCodeOf } from "../../util/errors.js";

// Version 1 of what shippers send. Workers must go on reading it, so a field never changes its meaning. An older
// worker passes over the fields that it does not know.

/** The rows that one file gave: whole ones up to `settled`, and if its end was reached, its tail up to `end`. */
export interface Step {
  file: FileRef;
  opening: Opening;
  settled: number;
  end?: number;
}

interface Common {
  server: string;
  zone: string;
  time: number;
}

export interface Records extends Common {
  kind: "records";
  log: LogKind;
  link: Signed;
  steps: Step[];
  files: FileCheckpoint[];
  /** All that the shipper knows of, if they have changed. */
  losses?: Loss[];
}

export interface Heartbeat extends Common {
  kind: "heartbeat";
  quietUntil: QuietTimes | undefined;
  /** What keeps the shipper from reading. */
  fault?: string;
  /** Its host and its folder. Release 0.1.0 sent neither this nor probes. */
  shipper?: string;
  probe?: ShippedProbe;
}

/** One probe of the server by its shipper. */
export interface ShippedProbe {
  observation: Observation;
  reading?: CounterReading;
}

export interface Dictionaries {
  length: number;
  operations: readonly Operation[];
  clients: Client[];
  databases: string[];
  shapes: StatementDigest[];
}

const KEY_BYTES = "ed25519:".length + 43;
const SIGNATURE_BYTES = 64;
/** A batch with the longest record is far smaller. */
const LONGEST_CONTENT = 512 * 1024 * 1024;
/** Envelopes of many servers are unpacked at once. Those that grow beyond the usual size take turns. */
const USUAL_CONTENT = 16 * 1024 * 1024;
/** Up to this size, handing a body to another thread costs more than unpacking it. */
const SMALL_BODY = 16 * 1024;
const [amongUsual, amongLarge] = [pLimit(8), pLimit(1)];
/** A row adds about ten values to the JSON. Each takes far more memory once parsed than it does as text. */
const MOST_JSON_VALUES = 4_000_000;
/** In the year 5138. A log can give no later time. */
export const LATEST_TIME = 1e14;
const COLUMNS = [...PLAIN_COLUMNS, ...CODE_COLUMNS];
const [QUOTE, BACKSLASH, COMMA, BRACKET, BRACE] = Buffer.from('"\\,[{');

/** zlib takes a buffer of this size for each call. Large ones for many small envelopes would keep the collector busy. */
function chunkFor(expectedBytes: number): number {
  return Math.min(Math.max(Math.ceil(expectedBytes), 1024), 1024 * 1024);
}

/** The key's id, its signature, and deflated: a line of JSON, then each column, then the texts. */
export async function pack(content: Records | Heartbeat, key: SigningKey, batch?: EventBatch): Promise<Buffer> {
  const rows: Dictionaries | undefined = batch && {
    ...{ length: batch.length, operations: OPERATIONS },
    ...{ clients: batch.clients.values, databases: batch.databases.values, shapes: batch.digests.values },
  };
  const columns = batch
    ? [...COLUMNS.map((name) => bytesOf(batch[name].subarray(0, batch.length))), batch.text.encoded()]
    : [];
  const plain = Buffer.concat([Buffer.from(`${JSON.stringify({ ...content, rows })}\n`), ...columns]);
  const body = await promisify(deflateRaw)(plain, { level: 1, chunkSize: chunkFor(plain.length / 4) });
  return Buffer.concat([Buffer.from(key.id), key.signBytes(body), body]);
}

function isCount(value: number | undefined, limit = 2 ** 53): boolean {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) < limit;
}

/** Whether the store can take a row. A write that fails is tried again for ever, and would stop the partition. */
function isSound(batch: EventBatch, row: number): boolean {
  return (
    isCount(batch.time[row], LATEST_TIME) &&
    isCount(batch.offset[row]) &&
    isCount(batch.connectionId[row]) &&
    isCount(batch.queryId[row]) &&
    isCount(batch.client[row], batch.clients.values.length) &&
    isCount(batch.database[row], batch.databases.values.length) &&
    isCount(batch.digest[row], batch.digests.values.length)
  );
}

function batchOf(
  log: LogKind,
  { length, operations, clients, databases, shapes: digests }: Dictionaries,
  bytes: Buffer,
): EventBatch {
  const batch = new EventBatch(log);
  const rowBytes = sumOf(COLUMNS, (name) => batch[name].BYTES_PER_ELEMENT);
  if (length * rowBytes > bytes.length) throw new Error("it has fewer rows than it says");
  batch.resize(length);
  let at = 0;
  for (const name of COLUMNS) at += bytes.copy(bytesOf(batch[name].subarray(0, length)), 0, at);
  batch.text.appendEncoded(bytes.subarray(at));
  [batch.clients.values, batch.databases.values, batch.digests.values] = [clients, databases, digests];
  const own = operations.map((name) => OP[name]);
  for (let row = 0; row < length; row++) {
    const operation = own[batch.operation[row] as number];
    if (operation === undefined || !isSound(batch, row)) throw new Error(`its row ${row} is no record`);
    batch.operation[row] = operation;
  }
  if (!batch.text.endsAt(batch.textEnd.subarray(0, length))) throw new Error("its texts do not fit its rows");
  return batch;
}

export type Envelope = { key: string } & (Heartbeat | (Records & { batch: EventBatch }));

export function signerOf(bytes: Buffer): string {
  const [key, body] = [bytes.toString("latin1", 0, KEY_BYTES), bytes.subarray(KEY_BYTES + SIGNATURE_BYTES)];
  if (!isSignedBy(key, body, bytes.subarray(KEY_BYTES, KEY_BYTES + SIGNATURE_BYTES)))
    throw new Error("it is not as it was signed");
  return key;
}

function inflated(body: Buffer): Promise<Buffer> {
  const upTo = async (maxOutputLength: number) => {
    const options = { maxOutputLength, chunkSize: chunkFor(6 * body.length) };
    return body.length <= SMALL_BODY ? inflateRawSync(body, options) : promisify(inflateRaw)(body, options);
  };
  const ifTooLarge = (then: () => Promise<Buffer>) => (error: unknown) =>
    systemCodeOf(error) === "ERR_BUFFER_TOO_LARGE" ? then() : Promise.reject(error);
  return amongUsual(upTo, USUAL_CONTENT)
    .catch(ifTooLarge(() => amongLarge(upTo, LONGEST_CONTENT)))
    .catch(ifTooLarge(() => Promise.reject(new Error("it unpacks to more than any envelope"))));
}

/** Parses JSON, unless that would take too much memory. */
export function boundedJson(json: Buffer): unknown {
  let [values, inString] = [0, false];
  for (let at = 0; json.length > MOST_JSON_VALUES && at < json.length; at++) {
    const byte = json[at];
    if (byte === BACKSLASH) at++;
    else if (byte === QUOTE) inString = !inString;
    else if (!inString && (byte === COMMA || byte === BRACKET || byte === BRACE)) values++;
  }
  if (values > MOST_JSON_VALUES) throw new Error("its JSON has more values than that of any envelope");
  return JSON.parse(json.toString());
}

/** Throws, with the reason, for bytes that no shipper made. `check` is to refuse JSON of any other shape. */
export async function unpack(
  bytes: Buffer,
  key: string,
  check: (json: unknown) => Heartbeat | (Records & { rows: Dictionaries }),
): Promise<Envelope> {
  const plain = await inflated(bytes.subarray(KEY_BYTES + SIGNATURE_BYTES));
  const lineEnd = plain.indexOf("\n");
  const content = check(boundedJson(plain.subarray(0, Math.max(0, lineEnd))));
  if (content.kind === "heartbeat") return { ...content, key };
  return { ...content, key, batch: batchOf(content.log, content.rows, plain.subarray(lineEnd + 1)) };
}
