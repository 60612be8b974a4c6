import { createHash } from "node:crypto";
import type { Message } from "../../ingest/kafka/options.js";
import { MINUTE } from "../../util/time.js";

// An envelope goes as one or more messages, so that no record is too large for the broker. Each begins with `DBW`, the
// version, 12 bytes that name the envelope, its size and this chunk's place in it.

const MAGIC = "DBW";
const VERSION = 1;
const HEADER_BYTES = 24;
const LONGEST = 256 * 1024 * 1024;
/** A shipper sends an envelope from its start again after any break, so chunks that are this far apart are not kept. */
const ABANDONED_AFTER = 10 * MINUTE;

export function chunksOf(envelope: Buffer, longest: number): Buffer[] {
  const id = createHash("sha256").update(envelope.subarray(0, 128)).digest().subarray(0, 12);
  const chunks: Buffer[] = [];
  for (let at = 0; at < envelope.length; at += longest - HEADER_BYTES) {
    const header = Buffer.concat([Buffer.from(MAGIC), Buffer.of(VERSION), id], HEADER_BYTES);
    header.writeUInt32LE(envelope.length, 16);
    header.writeUInt32LE(at, 20);
    chunks.push(Buffer.concat([header, envelope.subarray(at, at + longest - HEADER_BYTES)]));
  }
  return chunks;
}

export function isChunk(value: Buffer): boolean {
  return value.length > HEADER_BYTES && value.toString("latin1", 0, 3) === MAGIC && value.readUInt8(3) < 0x20;
}

/** Puts the envelopes of one partition together again. */
export class ChunkAssembler {
  private readonly begun = new Map<
    string,
    { offset: number; time: number; since: number; parts: Buffer[]; size: number }
  >();

  /** The first offset that must be read again after a restart, if some envelope is unfinished. */
  get firstHeld(): number {
    return Math.min(...[...this.begun.values()].map(({ offset }) => offset));
  }

  /** Returns an envelope once it is whole. A chunk that is out of turn is one that was sent twice. */
  add({ value, offset, time }: Message): Buffer | undefined {
    this.dropAbandoned(time);
    if (!isChunk(value)) throw new Error("it is not from a shipper. Name a topic of log lines with --raw-topic");
    const version = value.readUInt8(3);
    if (version !== VERSION) throw new Error(`it has version ${version}. Upgrade workers before shippers`);
    const [id, total, at] = [value.toString("hex", 4, 16), value.readUInt32LE(16), value.readUInt32LE(20)];
    if (total > LONGEST) throw new Error("it is larger than any envelope");
    if (at === 0) this.begun.set(id, { offset, time, since: Date.now(), parts: [], size: 0 });
    const envelope = this.begun.get(id);
    if (envelope?.size !== at) return undefined;
    envelope.parts.push(value.subarray(HEADER_BYTES));
    envelope.size += value.length - HEADER_BYTES;
    if (envelope.size < total) return undefined;
    this.begun.delete(id);
    return Buffer.concat(envelope.parts);
  }

  /** Our clock alone would count a store's outage, and the messages' alone another shipper's wrong clock. */
  private dropAbandoned(messageTime: number): void {
    for (const [id, { time, since }] of this.begun)
      if (Math.min(messageTime - time, Date.now() - since) > ABANDONED_AFTER) this.begun.delete(id);
  }
}
