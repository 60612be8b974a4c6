import { numberOfBinlog } from "../../model/binlog.js";
import { type ByteRange, rangesWithin } from "../../util/byte-ranges.js";
import { sha256 } from "../../util/sha256.js";
import { inodeOf, type LogFile } from "./log-file.js";

/**
 * How a file is known again after it was renamed, copied, compressed or appended to: by its first bytes, and the last
 * ones that were read. Names and inodes get reused, and every general log of a server has the same first lines.
 */
export interface FileFingerprint {
  headLength: number;
  headHash: string;
  /** The first bytes hold a timestamp, so a file that begins the same is a copy. */
  headStamped: boolean;
  /** Of a binary log: its number. Files of one second can be alike in all else. */
  number?: number;
  /** How many bytes were read. */
  size: number;
  tailLength: number;
  tailHash: string;
  /** Bytes that count as zeros for that hash, so that it lets no one test a guess of a secret. */
  tailHidden?: ByteRange[];
  inode: string;
  /** The size and time on disk, which spare unpacking a compressed file again. Empty until the end was reached. */
  onDisk: string;
}

export function hashOf(bytes: Buffer): string {
  return sha256(bytes).slice(0, 24);
}

/** `tail` is the bytes before the offset `size`. */
export function tailMarksOf(tail: Buffer, size: number, hidden: readonly ByteRange[]) {
  const [start, blanked] = [size - tail.length, Buffer.from(tail)];
  const tailHidden = rangesWithin(hidden, start, size);
  for (const [from, to] of tailHidden) blanked.fill(0, from - start, to - start);
  return { size, tailLength: tail.length, tailHash: hashOf(blanked), ...(tailHidden.length > 0 && { tailHidden }) };
}

export function beginsLike(firstBytes: Buffer, { headLength, headHash }: FileFingerprint): boolean {
  return hashOf(firstBytes.subarray(0, headLength)) === headHash;
}

export function hasOtherNumber({ path }: LogFile, { number }: FileFingerprint): boolean {
  return number !== undefined && number !== (numberOfBinlog(path) ?? number);
}

export function onDiskMark({ stats }: LogFile): string {
  return `${stats.size}@${stats.mtimeMs}`;
}

export type FileMatch<Known> =
  /** The file begins with all that was read of a known one. `tail` is the end of that; undefined if nothing changed. */
  | { kind: "same"; known: Known; tail: Buffer | undefined }
  /** It begins like known files but does not reach their ends: an earlier copy, or one that was changed. */
  | { kind: "related"; known: Known[] }
  | { kind: "new" };

/** Finds known files by their first bytes, with one hash for each length. */
export class FingerprintIndex<Known extends { marks: FileFingerprint }> {
  private readonly byLength = new Map<number, Map<string, Set<Known>>>();

  constructor(known: Iterable<Known>) {
    for (const each of known) this.add(each);
  }

  add(known: Known): void {
    const { headLength, headHash } = known.marks;
    const byHash = this.byLength.get(headLength) ?? new Map<string, Set<Known>>();
    this.byLength.set(headLength, byHash.set(headHash, (byHash.get(headHash) ?? new Set()).add(known)));
  }

  remove(known: Known): void {
    this.byLength.get(known.marks.headLength)?.get(known.marks.headHash)?.delete(known);
  }

  withFirstBytes(firstBytes: Buffer): Known[] {
    return [...this.byLength].flatMap(([length, byHash]) =>
      length <= firstBytes.length ? [...(byHash.get(hashOf(firstBytes.subarray(0, length))) ?? [])] : [],
    );
  }

  /** Those that a file may be. Binary logs of one second can begin alike, and then their numbers tell. */
  alike(file: LogFile, firstBytes: Buffer): Known[] {
    return this.withFirstBytes(firstBytes).filter(({ marks }) => !hasOtherNumber(file, marks));
  }

  /** `firstBytes` is the file's first bytes, after any run of NULs. */
  async match(file: LogFile, firstBytes: Buffer, mayBe: (known: Known) => boolean): Promise<FileMatch<Known>> {
    const inode = inodeOf(file.stats);
    const candidates = this.withFirstBytes(firstBytes)
      .filter(mayBe)
      .sort((a, b) => b.marks.size - a.marks.size || Number(b.marks.inode === inode) - Number(a.marks.inode === inode));
    for (const known of candidates) {
      const { size, tailLength, tailHash, tailHidden = [], onDisk } = known.marks;
      if (file.packed && onDisk === onDiskMark(file)) return { kind: "same", known, tail: undefined };
      const start = Math.max(0, size - tailLength);
      const bytes = await file.bytes(start, size + 1);
      const tail = bytes.subarray(0, size - start);
      if (tailMarksOf(tail, size, tailHidden).tailHash === tailHash)
        return { kind: "same", known, tail: bytes.length > tail.length || !onDisk ? tail : undefined };
    }
    const related = candidates.filter(({ marks }) => marks.headStamped && !hasOtherNumber(file, marks));
    return related.length > 0 ? { kind: "related", known: related } : { kind: "new" };
  }
}
