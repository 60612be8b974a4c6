import type { HeaderData } from "tar/header";
import { UserError } from "../../util/errors.js";
import type { ByteReader } from "./byte-reader.js";
import type { ArchiveTotals } from "./limits.js";
import { isHiddenMember, type Member } from "./member.js";

const BLOCK = 512;
const CHECKSUM = { start: 148, end: 156 };
/** POSIX's and GNU's. */
const MARKS = ["ustar\x0000", "ustar  \0"];
const TYPE_AT = 156;
const LONGEST_NAME = 1024;
const LONGEST_EXTENSION = 1024 * 1024;
const ZEROS = Buffer.alloc(BLOCK);

/** Headers that describe the next one: pax's own and global ones, and GNU's long name and long link. */
const EXTENSION_TYPES = "xXgLK";
/** Links, devices, folders and pipes, and GNU's folder listing and volume label. POSIX takes any other type for a file. */
const NO_FILE_TYPES = "123456DV";
/** GNU's sparse file, and the rest of a file from another volume. */
const PARTIAL_TYPES = "SM";

/** The oldest format has no mark, so a header is known by its checksum. */
export function isTar(firstBytes: Buffer): boolean {
  const stated = /^ *([0-7]{3,7})[ \0]/.exec(firstBytes.toString("latin1", CHECKSUM.start, CHECKSUM.end))?.[1];
  if (stated === undefined || firstBytes.length < BLOCK) return hasMark(firstBytes);
  const header = Buffer.from(firstBytes.subarray(0, BLOCK)).fill(" ", CHECKSUM.start, CHECKSUM.end);
  const sum = header.reduce((total, byte) => total + byte, 0);
  return (sum === Number.parseInt(stated, 8) && header.includes(0)) || hasMark(firstBytes);
}

/** It shows a tar whose first header is damaged. No log has a NUL there and at the end of the header. */
function hasMark(firstBytes: Buffer): boolean {
  const header = firstBytes.toString("latin1", 0, BLOCK);
  return MARKS.includes(header.slice(257, 265)) && header.endsWith("\0\0\0\0");
}

/** The name is shown and stored below the archive's own, and must not lead out of it. */
function plainName(name: string): string {
  if (name.length > LONGEST_NAME)
    throw new UserError(`a file in it has a name of more than ${LONGEST_NAME} characters`);
  const parts = name.replace(/\p{Cc}/gu, "?").split("/");
  return parts.filter((part) => !["", ".", ".."].includes(part)).join("/") || "unnamed";
}

/** Lists the files of a tar archive. It reads to the very end, so that a checksum of the packing around it is checked. */
export async function tarMembers(reader: ByteReader, totals: ArchiveTotals): Promise<Member[]> {
  const [{ Header }, { Pax }] = await Promise.all([import("tar/header"), import("tar/pax")]);
  const members: Member[] = [];
  let extension: (HeaderData & { isSparse?: boolean }) | undefined;
  let isClosed = false;
  for (let block = await reader.take(BLOCK); block.length > 0; block = await reader.take(BLOCK)) {
    // Zeros end an archive, but `cat` may have put another behind it.
    if (block.equals(ZEROS.subarray(0, block.length))) {
      if (extension) throw new Error("a header in it is empty");
      isClosed ||= block.length === BLOCK;
      continue;
    }
    const header = block.length === BLOCK ? new Header(block) : undefined;
    if (!header?.cksumValid || header.size === undefined) {
      if (isClosed) throw new Error("other bytes follow the end of its tar data");
      throw new Error(header ? "the checksum of a header in it is wrong" : "its tar data is cut off");
    }
    isClosed = false;
    const [type, start] = [block.toString("latin1", TYPE_AT, TYPE_AT + 1), reader.position];
    let { size } = header;
    if (EXTENSION_TYPES.includes(type)) {
      if (size > LONGEST_EXTENSION) throw new UserError("a header in it is longer than 1 MB");
      const text = (await reader.take(size)).toString();
      if (type === "L") extension = { ...extension, path: text.split("\0", 1)[0] };
      else if (type === "x" || type === "X")
        extension = { ...Pax.parse(text, extension), isSparse: extension?.isSparse || text.includes(" GNU.sparse.") };
    } else {
      totals.addMembers(1);
      const { path = header.path ?? "", mtime = header.mtime, isSparse } = extension ?? {};
      const [name, changedAt] = [plainName(path), mtime?.getTime() || undefined];
      // Some programs give a hard link or a folder a size, though no bytes follow.
      size = header.type === "Directory" ? 0 : (extension?.size ?? (type === "1" ? 0 : size));
      extension = undefined;
      if (isSparse || PARTIAL_TYPES.includes(type))
        throw new UserError(`${name} is stored as a sparse file, or in several volumes. Unpack it first`);
      const isFile = !NO_FILE_TYPES.includes(type) && header.type !== "Directory";
      if (isFile && !isHiddenMember(name)) members.push({ name, start, size, changedAt });
    }
    await reader.skip(start + Math.ceil(size / BLOCK) * BLOCK - reader.position);
  }
  if (!isClosed) throw new Error("its tar data is cut off");
  return members;
}
