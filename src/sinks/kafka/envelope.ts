import { promisify } from "node:util";
import { deflateRaw, inflateRaw } from "node:zlib";
import type { Opening } from "../../ingest/streams/record-sink.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import { isSignedBy, type SigningKey } from "../../integrity/keys/signing-key.js";
import type { Signed } from "../../model/chain.js";
import { CODE_COLUMNS, EventBatch, PLAIN_COLUMNS } from "../../model/event-batch.js";
import { bytesOf } from "../../model/event-columns.js";
import type { Loss } from "../../model/loss.js";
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

// Version 1 of what shippers send. Workers must go on reading it, so a change needs a new version.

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
const COLUMNS = [...PLAIN_COLUMNS, ...CODE_COLUMNS];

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

function batchOf(
  log: LogKind,
  { length, operations, clients, databases, shapes: digests }: Dictionaries,
  bytes: Buffer,
): EventBatch {
  if (length > bytes.length) throw new Error("it has fewer rows than it says");
  const batch = new EventBatch(log);
  batch.resize(length);
  let at = 0;
  for (const name of COLUMNS) {
    const target = bytesOf(batch[name].subarray(0, length));
    if (bytes.copy(target, 0, at) < target.length) throw new Error("it has fewer rows than it says");
    at += target.length;
  }
  batch.text.appendEncoded(bytes.subarray(at));
  [batch.clients.values, batch.databases.values, batch.digests.values] = [clients, databases, digests];
  const own = operations.map((name) => OP[name]);
  for (let row = 0; row < length; row++) {
    const [operation, time] = [own[batch.operation[row] as number], batch.time[row] as number];
    if (operation === undefined || !(time >= 0 && time < 1e15)) throw new Error(`its row ${row} is no record`);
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

/** Throws, with the reason, for bytes that no shipper made. `check` is to refuse JSON of any other shape. */
export async function unpack(
  bytes: Buffer,
  key: string,
  check: (json: unknown) => Heartbeat | (Records & { rows: Dictionaries }),
): Promise<Envelope> {
  const options = { maxOutputLength: LONGEST_CONTENT, chunkSize: chunkFor(16 * bytes.length) };
  const plain = await promisify(inflateRaw)(bytes.subarray(KEY_BYTES + SIGNATURE_BYTES), options);
  const lineEnd = plain.indexOf("\n");
  const content = check(JSON.parse(plain.toString("utf8", 0, lineEnd)));
  if (content.kind === "heartbeat") return { ...content, key };
  return { ...content, key, batch: batchOf(content.log, content.rows, plain.subarray(lineEnd + 1)) };
}
