import { viewOf } from "../util/bytes.js";
import { FIELDS, LONGEST_RUN } from "./assembly/layout.js";
import { ASSEMBLY } from "./assembly.generated.js";
import { HINT_SLOTS, hintEndsAt } from "./redaction/hints.js";

/** What `assembly/index.ts` exports. Starts and ends are places in `memory`. */
interface Code {
  memory: { buffer: ArrayBuffer; grow(pages: number): void };
  indexEnd(): number;
  hintSlots(): number;
  setSeed(seed: number): void;
  withoutEscapes(start: number, end: number, target: number): number;
  readStatement(start: number, end: number): number;
  endsUnclosed(start: number, end: number): number;
  skeletonStart(): number;
  skeletonEnd(): number;
  beginRun(chunk: number, texts: number): void;
  readAuditRecords(start: number, end: number): number;
  readGeneralRecords(start: number, end: number): number;
  runStart(): number;
  runLength(): number;
}

/** Answers what `assembly/host.ts` asks while a run is read. Here, places count from the start of the chunk. */
export interface RunHost {
  digestCode(found: number): number;
  timeAt?(start: number, end: number): number;
  operationAt?(start: number, end: number): number;
  clientCode?(start: number, end: number): number;
  databaseCode?(start: number, end: number): number;
}

const PAGE = 64 * 1024;
/** Its loops go a little past their end. */
const MARGIN = 64;
/** Its memory cannot shrink, so after a huge record it is begun anew. */
const MOST_KEPT_BYTES = 48 * 1024 * 1024;

let compiled: WebAssembly.Module | undefined;

/**
 * The WebAssembly that goes through the bytes of statements and of plain records. They must lie in its memory, which has
 * a chunk, then the texts of a run, then any other statement, and then that without its escapes.
 */
export class FastPath {
  code = this.instantiate();
  bytes = Buffer.alloc(0);
  view = viewOf(this.bytes);
  /** The fields of the last run's records. */
  records = new Float64Array(0);
  runTexts = 0;
  /** Where `unescape` has put its text. */
  unescaped = 0;
  private readonly chunkStart = this.code.indexEnd();
  private chunk: DataView | undefined;
  private free = this.chunkStart;
  private host: RunHost | undefined;

  constructor() {
    this.prepare();
  }

  /** Copies a chunk in once, for all the runs and statements that `work` takes from it. It must not change meanwhile. */
  withChunk<Result>(chunk: DataView, work: () => Result): Result {
    this.runTexts = this.place(chunk, 0, chunk.byteLength) + chunk.byteLength + MARGIN;
    this.free = this.runTexts + chunk.byteLength + MARGIN;
    this.reserve(this.free);
    this.chunk = chunk;
    try {
      return work();
    } finally {
      this.chunk = this.host = undefined;
      this.free = this.chunkStart;
    }
  }

  /** Reads the chunk's plain records from a place on, and returns where they end. */
  readRun(log: "audit" | "general", start: number, host: RunHost): number {
    const { code, chunkStart } = this;
    this.host = host;
    code.beginRun(chunkStart, this.runTexts);
    const read = log === "audit" ? code.readAuditRecords : code.readGeneralRecords;
    return read(chunkStart + start, chunkStart + (this.chunk?.byteLength ?? 0)) - chunkStart;
  }

  /** Where some bytes begin in its memory. Unless they are of the chunk, they stay only until the next call. */
  place(source: DataView, start: number, end: number): number {
    if (source === this.chunk) return this.chunkStart + start;
    if (!this.chunk && this.bytes.length > MOST_KEPT_BYTES + 4 * (end - start)) {
      this.code = this.instantiate();
      this.prepare();
    }
    this.reserve(this.free + end - start);
    this.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), this.free);
    return this.free;
  }

  /** Undoes the audit plugin's escapes, and gives the text's length. -1 if it is not escaped as the plugin does it. */
  unescape(source: DataView, start: number, end: number): number {
    const placed = this.place(source, start, end);
    this.unescaped = Math.max(this.free, placed + end - start);
    this.reserve(this.unescaped + end - start);
    return this.code.withoutEscapes(placed, placed + end - start, this.unescaped);
  }

  /** Whether some SQL ends inside a quote or a comment. */
  endsUnclosed(source: DataView, start: number, end: number): boolean {
    const placed = this.place(source, start, end);
    return this.code.endsUnclosed(placed, placed + end - start) !== 0;
  }

  private instantiate(): Code {
    compiled ??= new WebAssembly.Module(Buffer.from(ASSEMBLY, "base64"));
    const host = {
      hintEndsAt: (start: number, after: number, end: number, slot: number) =>
        hintEndsAt(this.view, start, after, end, slot),
      digestCode: (found: number) => this.host?.digestCode(found),
      timeAt: (start: number, end: number) => this.host?.timeAt?.(start - this.chunkStart, end - this.chunkStart),
      operationAt: (start: number, end: number) =>
        this.host?.operationAt?.(start - this.chunkStart, end - this.chunkStart),
      clientCode: (start: number, end: number) =>
        this.host?.clientCode?.(start - this.chunkStart, end - this.chunkStart),
      databaseCode: (start: number, end: number) =>
        this.host?.databaseCode?.(start - this.chunkStart, end - this.chunkStart),
    };
    return new WebAssembly.Instance(compiled, { host }).exports as unknown as Code;
  }

  private prepare(): void {
    this.viewMemory();
    this.bytes.set(HINT_SLOTS, this.code.hintSlots());
    this.code.setSeed(Math.random() * 2 ** 32);
  }

  private reserve(end: number): void {
    if (end + MARGIN <= this.bytes.length) return;
    this.code.memory.grow(Math.ceil((end + MARGIN - this.bytes.length) / PAGE));
    this.viewMemory();
  }

  private viewMemory(): void {
    const { buffer } = this.code.memory;
    this.bytes = Buffer.from(buffer);
    this.view = viewOf(this.bytes);
    this.records = new Float64Array(buffer, this.code.runStart(), FIELDS * LONGEST_RUN);
  }
}
