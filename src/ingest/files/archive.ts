import type { Stats } from "node:fs";
import { groupBy } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { sha256 } from "../../util/sha256.js";
import { BlockCache, memoryAt } from "../archives/block-cache.js";
import { ByteReader } from "../archives/byte-reader.js";
import { ArchiveTotals } from "../archives/limits.js";
import type { Member } from "../archives/member.js";
import { tarMembers } from "../archives/tar.js";
import { zipMembers } from "../archives/zip.js";
import { familyOf } from "./rotation.js";

const DEEPEST = 3;
const HEADERS_CHUNK = 64 * 1024;

/** What an archive needs of the file that it is. */
export interface Container {
  stats: Stats;
  packed: boolean;
  chunks(start: number, end?: number, chunkSize?: number): AsyncIterable<Buffer>;
  /** Tells that no file in the archive is open any more. */
  release(): Promise<void>;
}

/** A zip or a tar, which the files in it share. */
export class Archive {
  members: Member[] = [];
  private readonly depth: number;
  readonly totals: ArchiveTotals;
  private families: Map<string, Member[]> | undefined;
  private readonly cache: BlockCache | undefined;
  private users = 1;

  /** `layers` is how many times its bytes are packed. */
  constructor(
    private readonly file: Container,
    readonly layers: number,
    outer: Archive | undefined,
  ) {
    this.depth = outer ? outer.depth + 1 : 0;
    this.totals = outer?.totals ?? new ArchiveTotals(file.stats.size);
    this.cache = file.packed ? new BlockCache(() => file.chunks(0), memoryAt(this.depth)) : undefined;
  }

  async listZip(descriptor: number): Promise<void> {
    this.members = await zipMembers(descriptor, this.file.stats.size, this.totals);
  }

  async listTar(): Promise<void> {
    if (this.depth >= DEEPEST) throw new UserError("it is packed too many times over");
    const { cache, file } = this;
    const reader = new ByteReader((at) => cache?.firstPass() ?? file.chunks(at, Infinity, HEADERS_CHUNK), !cache);
    this.members = await tarMembers(reader, this.totals).finally(() => reader.close());
    this.expect(this.members);
  }

  /** The files that rotation made of one log. */
  relativesOf({ name }: Member): Member[] {
    this.families ??= groupBy(this.members, (member) => familyOf(member.name));
    return this.families.get(familyOf(name)) ?? [];
  }

  /** Tells in which order its files will be read. */
  expect(members: readonly Member[]): void {
    this.cache?.expect(members);
  }

  chunks(member: Member, start: number, end: number, chunkSize?: number): AsyncIterable<Buffer> {
    return (
      this.cache?.chunks(member, start, end) ?? this.file.chunks(member.start + start, member.start + end, chunkSize)
    );
  }

  /** No real file has a negative inode. Every tar has a file at byte 512, so there the place alone would not do. */
  statsOf({ start, size, changedAt, zip }: Member): Stats {
    const { stats } = this.file;
    const id = zip ? start : Number.parseInt(sha256(`${stats.ino} ${stats.mtimeMs} ${start}`).slice(0, 12), 16);
    const own = { size, ino: -id, mtimeMs: changedAt ?? stats.mtimeMs };
    return Object.assign(Object.create(stats) as Stats, own);
  }

  share(): Archive {
    this.users++;
    return this;
  }

  async release(): Promise<void> {
    if (--this.users > 0) return;
    await this.cache?.close();
    await this.file.release();
  }
}
