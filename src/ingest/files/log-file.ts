import type { Stats } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { type Decoder, decoderFor, inflate } from "../archives/decoders.js";
import { checkMember, isZip, type ZipMember, zipMembers } from "../archives/zip.js";
import { DiskFile } from "./disk-file.js";
import { DamagedFileError, readError } from "./file-errors.js";

const PACKED_CHUNK = 128 * 1024;
const TELLING_BYTES = 2048;
const MOST_LAYERS = 4;
/** Logs pack to a tenth, or at best a few hundredths. Beyond the allowance, more than this is a bomb. */
const GREATEST_EXPANSION = 500;
const EXPANSION_ALLOWANCE = 256 * 1024 * 1024;
const BYTE_ORDER_MARK = Buffer.from("\ufeff");

export function inodeOf({ dev, ino }: Stats): string {
  return `${dev}:${ino}`;
}

/** An open file, so that rotation cannot swap it for another, or one inside a zip. Offsets count its bytes once unpacked. */
export class LogFile {
  /** How far into the bytes on disk reading has come. */
  progress = 0;
  closed = false;
  /** As of opening or `refresh`. Reading ends at this size, however fast the server writes. */
  stats: Stats;
  private decoders: Decoder[] = [];
  private nulRun = 0;

  private constructor(
    public path: string,
    private readonly disk: DiskFile,
    private readonly member?: ZipMember,
  ) {
    this.stats = this.currentStats();
  }

  static async open(path: string): Promise<LogFile> {
    return LogFile.of(path, await open(path));
  }

  static of(path: string, handle: FileHandle): LogFile {
    return new LogFile(path, new DiskFile(handle));
  }

  /** It can only be read from its start. */
  get packed(): boolean {
    return this.decoders.length > 0;
  }

  get inArchive(): boolean {
    return this.member !== undefined;
  }

  /** The files in it, if it is a zip archive. Each is to be closed, and so is this one. */
  async members(): Promise<LogFile[] | undefined> {
    if (this.member || !isZip(await this.bytes(0, 4))) return undefined;
    const members = await zipMembers(this.disk.descriptor, this.stats.size).catch((error: unknown) =>
      Promise.reject(this.damage(error)),
    );
    return members.map((member) => new LogFile(`${this.path}/${member.name}`, this.disk.share(), member));
  }

  /** A chunk is valid only until the next is asked for. */
  async *chunks(start: number, end = Infinity): AsyncGenerator<Buffer> {
    try {
      yield* this.packed ? this.unpacked(start, end) : this.onDisk(start, end);
    } catch (error) {
      throw this.packed && !systemCodeOf(error)?.startsWith("E") ? this.damage(error) : readError(this.path, error);
    }
  }

  /** The bytes in a range; fewer if the file ends in it. */
  async bytes(start: number, end: number): Promise<Buffer> {
    const chunks: Buffer[] = [];
    for await (const chunk of this.chunks(start, end)) chunks.push(Buffer.from(chunk));
    return Buffer.concat(chunks);
  }

  /** Whether some bytes are still at their place, as they are not once the file was truncated and written anew. */
  async stillHas(bytes: Buffer, start: number): Promise<boolean> {
    if (this.packed || this.member || bytes.length === 0) return true;
    for await (const chunk of this.disk.chunks(start, start + bytes.length)) return chunk.equals(bytes);
    return false;
  }

  currentStats(): Stats {
    const stats = this.disk.stats();
    return this.member ? Object.assign(stats, { size: this.member.size, ino: -this.member.start }) : stats;
  }

  /** Takes in what was written since. */
  refresh(): void {
    this.stats = this.currentStats();
  }

  /**
   * Finds out how the file is packed, and returns where its content begins. A writer that does not append leaves a run
   * of NULs when its file is truncated, as long as the file was. Call this before reading, and again after `refresh`.
   */
  async origin(): Promise<number> {
    this.decoders = this.member?.deflated ? [inflate] : [];
    if (this.member)
      await checkMember(this.member, this.chunks(0)).catch((error: unknown) =>
        Promise.reject(error instanceof UserError ? error : this.damage(error)),
      );
    let firstBytes = await this.bytes(0, TELLING_BYTES);
    for (let decoder = decoderFor(firstBytes); decoder; decoder = decoderFor(firstBytes)) {
      if (this.decoders.push(decoder) > MOST_LAYERS)
        throw this.damage(new UserError("it is packed too many times over"));
      firstBytes = await this.bytes(0, TELLING_BYTES);
    }
    if (firstBytes.subarray(0, 3).equals(BYTE_ORDER_MARK)) return BYTE_ORDER_MARK.length;
    if (firstBytes[0] !== 0) return 0;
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

  async close(): Promise<void> {
    if (this.closed) return;
    this.closed = true;
    await this.disk.release();
  }

  private damage(error: unknown): DamagedFileError {
    const gzip = systemCodeOf(error)?.startsWith("Z_") && !this.member;
    const verdict =
      error instanceof UserError ? "is refused:" : `is a damaged or unfinished ${gzip ? "gzip " : ""}file:`;
    return new DamagedFileError(`${this.path} ${verdict} ${messageOf(error)}.`);
  }

  private async *onDisk(start: number, end: number, chunkSize?: number): AsyncGenerator<Buffer> {
    const base = this.member?.start ?? 0;
    this.progress = start;
    for await (const chunk of this.disk.chunks(base + start, base + Math.min(end, this.stats.size), chunkSize)) {
      this.progress += chunk.length;
      yield chunk;
    }
  }

  private async *packedBytes(): AsyncGenerator<Buffer> {
    for await (const chunk of this.onDisk(0, Infinity, PACKED_CHUNK)) yield Buffer.from(chunk);
  }

  private async *unpacked(start: number, end: number): AsyncGenerator<Buffer> {
    const limited = (input: AsyncIterable<Buffer>) =>
      withinLimit(input, Math.max(EXPANSION_ALLOWANCE, GREATEST_EXPANSION * this.stats.size));
    let at = 0;
    for await (const chunk of this.decoders.reduce<AsyncIterable<Buffer>>(
      (input, decode) => limited(decode(input)),
      this.packedBytes(),
    )) {
      const wanted = chunk.subarray(Math.max(0, start - at), Math.min(chunk.length, end - at));
      if (wanted.length > 0) yield wanted;
      at += chunk.length;
      if (at >= end) return;
    }
  }
}

async function* withinLimit(input: AsyncIterable<Buffer>, limit: number): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of input) {
    size += chunk.length;
    if (size > limit)
      throw new UserError(
        `it unpacks to more than ${GREATEST_EXPANSION} times its size. If it is a real log, unpack it first`,
      );
    yield chunk;
  }
}
