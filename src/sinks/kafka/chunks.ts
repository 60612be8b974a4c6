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
/** Each shipper has a few envelopes under way at most. Anyone else who can write to the topic may begin any number. */
const MOST_UNFINISHED = 5000;
const MOST_HELD_BYTES = 1.5 * LONGEST;
/** What a chunk costs in memory besides its bytes. */
const CHUNK_OVERHEAD = 200;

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

interface Unfinished {
  offset: number;
  time: number;
  since: number;
  parts: Buffer[];
  size: number;
}

function costOf({ parts, size }: Unfinished): number {
  return size + CHUNK_OVERHEAD * parts.length;
}

/** Puts the envelopes of one partition together again. */
export class ChunkAssembler {
  /** The one that has waited longest for its next chunk is first. */
  private readonly begun = new Map<string, Unfinished>();
  /** Envelopes that had to make room. Their later chunks are refused, so that they do not vanish in silence. */
  private readonly displaced = new Set<string>();
  private heldBytes = 0;

  constructor(private readonly mostHeldBytes = MOST_HELD_BYTES) {}

  /** The first offset that must be read again after a restart, if some envelope is unfinished. */
  get firstHeld(): number {
    return [...this.begun.values()].reduce((first, { offset }) => Math.min(first, offset), Infinity);
  }

  /** Returns an envelope once it is whole. A chunk that is out of turn is one that was sent twice. */
  add({ value, offset, time }: Message): Buffer | undefined {
    this.dropAbandoned(time);
    if (!isChunk(value)) throw new Error("it is not from a shipper. Name a topic of log lines with --raw-topic");
    const version = value.readUInt8(3);
    if (version !== VERSION) throw new Error(`it has version ${version}. Upgrade workers before shippers`);
    const [id, total, at] = [value.toString("hex", 4, 16), value.readUInt32LE(16), value.readUInt32LE(20)];
    const part = value.subarray(HEADER_BYTES);
    if (total > LONGEST) throw new Error("it is larger than any envelope");
    if (at + part.length > total) throw new Error("it does not fit into its envelope");
    if (at === 0) this.displaced.delete(id);
    if (this.displaced.has(id)) throw new Error("its envelope was given up, because too many were unfinished at once");
    const envelope = at === 0 ? { offset, time, since: Date.now(), parts: [], size: 0 } : this.begun.get(id);
    if (envelope?.size !== at) return undefined;
    this.release(id);
    if (at + part.length === total) return Buffer.concat([...envelope.parts, part]);
    // A copy of its own, because the message is a slice that would keep all that was fetched with it.
    envelope.parts.push(Buffer.alloc(part.length, part));
    envelope.size += part.length;
    this.hold(id, envelope);
    return undefined;
  }

  private hold(id: string, envelope: Unfinished): void {
    this.begun.set(id, envelope);
    this.heldBytes += costOf(envelope);
    for (const oldest of this.begun.keys()) {
      if (this.begun.size <= MOST_UNFINISHED && this.heldBytes <= this.mostHeldBytes) break;
      this.release(oldest);
      this.displaced.add(oldest);
    }
    for (const oldest of this.displaced) {
      if (this.displaced.size <= MOST_UNFINISHED) break;
      this.displaced.delete(oldest);
    }
  }

  private release(id: string): void {
    const envelope = this.begun.get(id);
    if (envelope) this.heldBytes -= costOf(envelope);
    this.begun.delete(id);
  }

  /**
   * Both clocks must agree. Ours runs on while the store is down, and a message's time can come from a shipper whose
   * clock is wrong.
   */
  private dropAbandoned(messageTime: number): void {
    const now = Date.now();
    this.begun.forEach(({ time, since }, id) => {
      if (Math.min(messageTime - time, now - since) > ABANDONED_AFTER) this.release(id);
    });
  }
}
