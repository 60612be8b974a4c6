import { SECOND, secondOf } from "../../util/time.js";

/** The ids that a stream's files have, by second, so that a new one costs the same among 100,000 files as among ten. */
export class FileIds {
  private readonly bySecond = new Map<number, Set<number>>();

  add(id: number): void {
    const second = firstTimeOfFile(id);
    this.bySecond.set(second, (this.bySecond.get(second) ?? new Set<number>()).add(id));
  }

  delete(id: number): void {
    const ids = this.bySecond.get(firstTimeOfFile(id));
    if (ids?.delete(id) && ids.size === 0) this.bySecond.delete(firstTimeOfFile(id));
  }

  /** An id for a new file. It is taken once it is added. */
  next(firstTime: number, headHash: string): number {
    return newFileId(firstTime, headHash, this.bySecond.get(secondOf(firstTime)) ?? []);
  }
}

const ID_BITS = 20;

const HASH_BITS = 12;

/**
 * An id for a new file: its first second, then its place among the files of that second, then part of its fingerprint.
 * So ids sort as the files do, and a run that repeats an interrupted one gives the same ids.
 */
export function newFileId(firstTime: number, headHash: string, taken: Iterable<number>): number {
  const second = Math.floor(firstTime / SECOND);
  let place = 0;
  for (const id of taken) if (Math.floor(id / 2 ** ID_BITS) === second) place++;
  return second * 2 ** ID_BITS + ((place * 2 ** HASH_BITS + Number.parseInt(headHash.slice(0, 3), 16)) % 2 ** ID_BITS);
}

export function firstTimeOfFile(fileId: number): number {
  return Math.floor(fileId / 2 ** ID_BITS) * SECOND;
}
