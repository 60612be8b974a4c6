import { UserError } from "../../util/errors.js";

const MOST_MEMBERS = 100_000;
/** Logs pack to a tenth, or at best a few hundredths. Beyond the allowance, more than this is a bomb. */
const GREATEST_EXPANSION = 500;
const EXPANSION_ALLOWANCE = 256 * 1024 * 1024;

function isBomb(unpackedSize: number, packedSize: number): boolean {
  return unpackedSize > Math.max(EXPANSION_ALLOWANCE, GREATEST_EXPANSION * packedSize);
}

function bombError(what: string): UserError {
  return new UserError(
    `${what} unpacks to more than ${GREATEST_EXPANSION} times its size. If it is a real log, unpack it first`,
  );
}

/** Passes on what a decoder gives, and tells `noteSize` how much that is so far. */
export async function* withinLimit(
  input: AsyncIterable<Buffer>,
  packedSize: number,
  noteSize: (size: number) => void,
): AsyncGenerator<Buffer> {
  let size = 0;
  for await (const chunk of input) {
    size += chunk.length;
    if (isBomb(size, packedSize)) throw bombError("it");
    noteSize(size);
    yield chunk;
  }
}

/** Counts for an archive on disk and all archives in it, so that a bomb cannot be split into many small ones. */
export class ArchiveTotals {
  private members = 0;
  private unpackedSize = 0;

  constructor(private readonly sizeOnDisk: number) {}

  addMembers(count: number): void {
    this.members += count;
    if (this.members > MOST_MEMBERS) throw new UserError(`it has more than ${MOST_MEMBERS} files`);
  }

  addUnpacked(size: number): void {
    this.unpackedSize += size;
    if (isBomb(this.unpackedSize, this.sizeOnDisk)) throw bombError("its archive");
  }
}
