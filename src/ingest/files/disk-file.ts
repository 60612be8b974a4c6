import { fstatSync, type Stats } from "node:fs";
import type { FileHandle } from "node:fs/promises";

const CHUNK = 1024 * 1024;

/** Each reading has its own buffers, and large ones for each of many rotated files would keep the collector busy. */
function chunkFor(bytes: number): number {
  return bytes > 4 * CHUNK ? CHUNK : CHUNK / 4;
}

/** An open file, which the members of an archive share. */
export class DiskFile {
  constructor(private readonly handle: FileHandle) {}

  get descriptor(): number {
    return this.handle.fd;
  }

  stats(): Stats {
    return fstatSync(this.handle.fd);
  }

  /** Two buffers take turns, so that one is being filled while the other is used. */
  async *chunks(start: number, end: number, size = chunkFor(end - start)): AsyncGenerator<Buffer> {
    const buffers: Buffer[] = [];
    const read = (turn: number, at: number) => {
      const length = Math.max(0, Math.min(size, end - at));
      buffers[turn % 2] ??= Buffer.allocUnsafe(length);
      const reading = this.handle.read(buffers[turn % 2] as Buffer, 0, length, at);
      // The caller may stop before this is awaited.
      reading.catch(() => {});
      return reading;
    };
    let reading = read(0, start);
    for (let turn = 1, at = start; at < end; turn++) {
      const { buffer, bytesRead } = await reading;
      if (bytesRead === 0) return;
      at += bytesRead;
      reading = read(turn, at);
      yield buffer.subarray(0, bytesRead);
    }
  }

  close(): Promise<void> {
    return this.handle.close();
  }
}
