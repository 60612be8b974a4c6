import { fstatSync, type Stats } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { pipeline, type Readable } from "node:stream";
import { createGunzip } from "node:zlib";
import { readError } from "./file-errors.js";

const CHUNK = 1024 * 1024;
const GZIP_MAGIC = 0x1f8b;

export function inodeOf({ dev, ino }: Stats): string {
  return `${dev}:${ino}`;
}

/** An open file, so that rotation cannot swap it for another. Offsets count its bytes after decompression. */
export class LogFile {
  /** How far into the bytes on disk reading has come. */
  progress = 0;
  closed = false;
  compressed = false;
  private nulRun = 0;

  private constructor(
    public path: string,
    private readonly handle: FileHandle,
    /** As of opening or `refresh`. Reading ends at this size, however fast the server writes. */
    public stats: Stats,
  ) {}

  static async open(path: string): Promise<LogFile> {
    return LogFile.of(path, await open(path));
  }

  static async of(path: string, handle: FileHandle): Promise<LogFile> {
    try {
      return new LogFile(path, handle, await handle.stat());
    } catch (error) {
      await handle.close();
      throw error;
    }
  }

  /** A chunk is valid only until the next is asked for. */
  async *chunks(start: number, end = Number.POSITIVE_INFINITY): AsyncGenerator<Buffer> {
    try {
      yield* this.compressed ? this.decompressed(start, end) : this.onDisk(start, end);
    } catch (error) {
      throw readError(this.path, error);
    }
  }

  /** The bytes in a range; fewer if the file ends in it. */
  async bytes(start: number, end: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks(start, end)) chunks.push(Buffer.from(chunk));
    return Buffer.concat(chunks);
  }

  currentStats(): Stats {
    return fstatSync(this.handle.fd);
  }

  /** Takes in what was written since. */
  refresh(): void {
    this.stats = this.currentStats();
  }

  /**
   * Where the content begins. A writer that does not append leaves a run of NULs when its file is truncated, as long as
   * the file was. Call this before reading, and again after `refresh`.
   */
  async origin(): Promise<number> {
    const { buffer, bytesRead } = await this.handle.read(Buffer.alloc(2, 1), 0, 2, 0);
    this.compressed = bytesRead === 2 && buffer.readUInt16BE() === GZIP_MAGIC;
    if ((await this.bytes(0, 1))[0] !== 0) return 0;
    // The run is gone through once, since it can be gigabytes.
    let at = this.nulRun > 0 && (await this.bytes(this.nulRun - 1, this.nulRun))[0] === 0 ? this.nulRun : 0;
    for await (const chunk of this.chunks(at)) {
      const first = chunk.equals(Buffer.alloc(chunk.length)) ? -1 : chunk.findIndex((byte) => byte !== 0);
      at += first < 0 ? chunk.length : first;
      if (first >= 0) break;
    }
    this.nulRun = at;
    return at;
  }

  close(): Promise<void> {
    this.closed = true;
    return this.handle.close();
  }

  /** Two buffers take turns, so that one is being filled while the other is parsed. */
  private async *onDisk(start: number, end: number): AsyncGenerator<Buffer> {
    const last = Math.min(end, this.stats.size);
    const buffers: Buffer[] = [];
    const read = (turn: number, at: number) => {
      const size = Math.max(0, Math.min(CHUNK, last - at));
      buffers[turn % 2] ??= Buffer.allocUnsafe(size);
      const reading = this.handle.read(buffers[turn % 2] as Buffer, 0, size, at);
      // The caller may stop before this is awaited.
      reading.catch(() => {});
      return reading;
    };
    let reading = read(0, start);
    for (let turn = 1, at = start; at < last; turn++) {
      const { buffer, bytesRead } = await reading;
      if (bytesRead === 0) return;
      at += bytesRead;
      this.progress = at;
      reading = read(turn, at);
      yield buffer.subarray(0, bytesRead);
    }
  }

  private async *copiesOnDisk(): AsyncGenerator<Buffer> {
    for await (const chunk of this.onDisk(0, Number.POSITIVE_INFINITY)) yield Buffer.from(chunk);
  }

  private async *decompressed(start: number, end: number): AsyncGenerator<Buffer> {
    // The pipeline passes a failure on to the stream that is read below.
    const unpacked: Readable = pipeline(this.copiesOnDisk(), createGunzip({ chunkSize: CHUNK / 4 }), () => {});
    let at = 0;
    for await (const chunk of unpacked as AsyncIterable<Buffer>) {
      const wanted = chunk.subarray(Math.max(0, start - at), Math.min(chunk.length, end - at));
      if (wanted.length > 0) yield wanted;
      at += chunk.length;
      if (at >= end) return;
    }
  }
}
