import { floorTo, SECOND } from "../../util/time.js";
import { firstTimeOfFile, newFileId } from "./read-records.js";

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
    return newFileId(firstTime, headHash, this.bySecond.get(floorTo(firstTime, SECOND)) ?? []);
  }
}
