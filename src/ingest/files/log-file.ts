import type { Stats } from "node:fs";
import { type FileHandle, open } from "node:fs/promises";
import { asClosed, isBinlog } from "../../parsers/binlog/events.js";
import { groupBy } from "../../util/collections.js";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { type Decoder, decoderFor, inflate, keepsChunks } from "../archives/decoders.js";
import { withinLimit } from "../archives/limits.js";
import type { Member } from "../archives/member.js";
import { isTar } from "../archives/tar.js";
import { checkMember, isZip } from "../archives/zip.js";
import { Archive } from "./archive.js";
import { DiskFile } from "./disk-file.js";
import { DamagedFileError, readError } from "./file-errors.js";

const PACKED_CHUNK = 128 * 1024;
const TELLING_BYTES = 2048;
const MOST_LAYERS = 4;
const BYTE_ORDER_MARK = Buffer.from("\ufeff");

export function inodeOf({ dev, ino }: Stats): string {
  return `${dev}:${ino}`;
}

/** An open file, so that rotation cannot swap it for another, or one in an archive. Offsets count its bytes once unpacked. */
export class LogFile {
  /** How far into the bytes on disk reading has come. */
  progress = 0;
  closed = false;
  /** As of opening or `refresh`. Reading ends at this size, however fast the server writes. */
  stats: Stats;
  /** It is a tar or a zip. `origin` finds that out. */
  isArchive = false;
  /** It is read as it will be once the server has closed it. */
  private isBinlog = false;
  private decoders: Decoder[] = [];
  private nulRun = 0;
  private unpackedSize = 0;
  /** The first bytes of a packed file, once unpacked, and the size and time at which they were found. */
  private unpacking: { firstBytes: Buffer; size: number; mtimeMs: number } | undefined;
  /** The files in it read through it, so it may outlast its own closing. */
  private users = 1;

  private constructor(
    public path: string,
    private readonly disk: DiskFile,
    private readonly within?: { archive: Archive; member: Member },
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
    return this.within !== undefined;
  }

  /** A zip is mostly a download, whose files may overlap. A tar is a copy of a server's folder. */
  get inZip(): boolean {
    return this.within?.member.zip !== undefined;
  }

  /** The names of its rotation family in the archive that it is in. */
  get relativesInArchive(): string[] {
    return this.within?.archive.relativesOf(this.within.member).map(({ name }) => name) ?? [];
  }

  /** Tells the archives in which order their files will be read. */
  static expect(files: readonly LogFile[]): void {
    const places = files.flatMap(({ within }) => within ?? []);
    for (const [archive, own] of groupBy(places, (place) => place.archive))
      archive.expect(own.map(({ member }) => member));
  }

  /** The files in it, if it is an archive. Each is to be closed, and so is this one. */
  async members(): Promise<LogFile[] | undefined> {
    const firstBytes = await this.findPacking();
    // A zip is read from its end, which only a file on disk allows.
    const isZipFile = isZip(firstBytes) && !this.within && !this.packed;
    if (!isZipFile && !isTar(firstBytes)) return undefined;
    this.users++;
    const { stats, packed } = this;
    const container = { stats, packed, chunks: this.chunks.bind(this), release: () => this.release() };
    const archive = new Archive(container, this.layers, this.within?.archive);
    try {
      await (isTar(firstBytes) ? archive.listTar() : archive.listZip(this.disk.descriptor));
      return archive.members.map(
        (member) => new LogFile(`${this.path}/${member.name}`, this.disk, { archive: archive.share(), member }),
      );
    } catch (error) {
      throw this.damage(error);
    } finally {
      await archive.release();
    }
  }

  /** A chunk is valid only until the next is asked for. */
  async *chunks(start: number, end = Infinity, chunkSize?: number): AsyncGenerator<Buffer> {
    try {
      const chunks = this.packed ? this.unpacked(start, end) : this.onDisk(start, end, chunkSize);
      yield* this.isBinlog ? asClosed(chunks, start) : chunks;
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
    if (this.packed || this.within || bytes.length === 0) return true;
    const chunks = this.disk.chunks(start, start + bytes.length);
    for await (const chunk of this.isBinlog ? asClosed(chunks, start) : chunks) return chunk.equals(bytes);
    return false;
  }

  currentStats(): Stats {
    return this.within?.archive.statsOf(this.within.member) ?? this.disk.stats();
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
    const firstBytes = await this.findPacking();
    this.isBinlog = isBinlog(firstBytes);
    this.isArchive = isTar(firstBytes) || isZip(firstBytes);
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
    await this.release();
  }

  private async release(): Promise<void> {
    if (--this.users === 0) await (this.within?.archive.release() ?? this.disk.close());
  }

  private get layers(): number {
    return (this.within?.archive.layers ?? 0) + this.decoders.length;
  }

  /** Sets the decoders, and returns the first bytes that they give. */
  private async findPacking(): Promise<Buffer> {
    const { size, mtimeMs } = this.stats;
    if (this.unpacking?.size === size && this.unpacking.mtimeMs === mtimeMs) return this.unpacking.firstBytes;
    const zip = this.within?.member.zip;
    this.isBinlog = false;
    [this.decoders, this.unpacking] = [zip?.deflated ? [inflate] : [], undefined];
    if (zip)
      await checkMember(zip.checksum, this.chunks(0)).catch((error: unknown) =>
        Promise.reject(error instanceof UserError ? error : this.damage(error)),
      );
    let firstBytes = await this.bytes(0, TELLING_BYTES);
    for (let decoder = decoderFor(firstBytes); decoder; decoder = decoderFor(firstBytes)) {
      this.decoders.push(decoder);
      if (this.layers > MOST_LAYERS) throw this.damage(new UserError("it is packed too many times over"));
      firstBytes = await this.bytes(0, TELLING_BYTES);
    }
    if (this.packed || this.within) this.unpacking = { firstBytes, size, mtimeMs };
    return firstBytes;
  }

  private damage(error: unknown): DamagedFileError {
    if (error instanceof DamagedFileError) return error;
    const gzip = systemCodeOf(error)?.startsWith("Z_") && !this.inZip;
    const verdict =
      error instanceof UserError ? "is refused:" : `is a damaged or unfinished ${gzip ? "gzip " : ""}file:`;
    return new DamagedFileError(`${this.path} ${verdict} ${messageOf(error)}.`);
  }

  private async *onDisk(start: number, end: number, chunkSize?: number): AsyncGenerator<Buffer> {
    const { within, disk } = this;
    const last = Math.min(end, this.stats.size);
    this.progress = start;
    const chunks = within?.archive.chunks(within.member, start, last, chunkSize) ?? disk.chunks(start, last, chunkSize);
    for await (const chunk of chunks) {
      this.progress += chunk.length;
      yield chunk;
    }
  }

  private async *packedBytes(): AsyncGenerator<Buffer> {
    if (!keepsChunks(this.decoders[0])) return yield* this.onDisk(0, Infinity);
    for await (const chunk of this.onDisk(0, Infinity, PACKED_CHUNK)) yield Buffer.from(chunk);
  }

  /** A file is unpacked several times, and counts once. */
  private noteUnpacked(size: number): void {
    if (size <= this.unpackedSize) return;
    this.within?.archive.totals.addUnpacked(size - this.unpackedSize);
    this.unpackedSize = size;
  }

  private async *unpacked(start: number, end: number): AsyncGenerator<Buffer> {
    let at = 0;
    for await (const chunk of this.decoders.reduce<AsyncIterable<Buffer>>(
      (input, decode) => withinLimit(decode(input), this.stats.size, (size) => this.noteUnpacked(size)),
      this.packedBytes(),
    )) {
      const wanted = chunk.subarray(Math.max(0, start - at), Math.min(chunk.length, end - at));
      if (wanted.length > 0) yield wanted;
      at += chunk.length;
      if (at >= end) return;
    }
  }
}
