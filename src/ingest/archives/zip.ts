import { read } from "node:fs";
import { promisify } from "node:util";
import zlib from "node:zlib";
import type { Entry, RandomAccessReader, ZipFile } from "yauzl";
import { sumOf } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import type { ArchiveTotals } from "./limits.js";
import { isHiddenMember, type Member } from "./member.js";

const DEFLATED = 8;

export function isZip(firstBytes: Buffer): boolean {
  return firstBytes.toString("latin1", 0, 4) === "PK\x03\x04";
}

async function openZip(descriptor: number, archiveSize: number): Promise<ZipFile> {
  const { default: yauzl } = await import("yauzl");
  // A damaged zip can name any position. yauzl's own reader would then throw where nothing can catch it.
  class Reader extends yauzl.RandomAccessReader {
    override read(...[buffer, offset, length, position, done]: Parameters<RandomAccessReader["read"]>): void {
      read(descriptor, buffer, offset, length, Math.min(position, archiveSize), done);
    }
  }
  const open = promisify<RandomAccessReader, number, object, ZipFile>(yauzl.fromRandomAccessReader);
  return open(new Reader(), archiveSize, { autoClose: false, lazyEntries: true });
}

/** The count of files has no checksum, and some programs let it start again after 65,535. */
async function listsMore(descriptor: number, zip: ZipFile): Promise<boolean> {
  const { buffer } = await promisify(read)(descriptor, Buffer.alloc(4), 0, 4, Number(zip.readEntryCursor));
  return buffer.toString("latin1") === "PK\x01\x02";
}

/** Lists the files of a zip archive. Nothing is unpacked, and a name is never used as a path on disk. */
export async function zipMembers(descriptor: number, archiveSize: number, totals: ArchiveTotals): Promise<Member[]> {
  const zip = await openZip(descriptor, archiveSize);
  totals.addMembers(zip.entryCount);
  const entries: Entry[] = [];
  await new Promise((resolve, reject) => {
    zip.on("entry", (entry: Entry) => {
      entries.push(entry);
      zip.readEntry();
    });
    zip.on("end", resolve).on("error", reject).readEntry();
  });
  if (await listsMore(descriptor, zip)) throw new Error("it has more files than it says");
  if (sumOf(entries, (entry) => entry.compressedSize) > archiveSize) {
    throw new UserError("its files share their bytes, as those of a zip bomb do");
  }
  const members: Member[] = [];
  for (const entry of entries.filter(({ fileName }) => !fileName.endsWith("/") && !isHiddenMember(fileName))) {
    const { fileName: name, compressedSize: size, compressionMethod: method } = entry;
    if (entry.isEncrypted() || (method !== 0 && method !== DEFLATED))
      throw new UserError(`${name} is encrypted, or not packed with deflate. Unpack it first`);
    const start = await new Promise<number>((resolve, reject) => {
      zip.readLocalFileHeader(entry, { minimal: true }, (error, header) =>
        error ? reject(error) : resolve(header.fileDataStart),
      );
    });
    members.push({ name, start, size, zip: { deflated: method === DEFLATED, checksum: entry.crc32 } });
  }
  return members;
}

/** Node has `crc32` from 20.15 on. Before that, only what deflate notices is noticed. */
export async function checkMember(checksum: number, content: AsyncIterable<Buffer>): Promise<void> {
  if (!zlib.crc32) return;
  let sum = 0;
  for await (const chunk of content) sum = zlib.crc32(chunk, sum);
  if (sum !== checksum) throw new Error("its checksum is wrong");
}
