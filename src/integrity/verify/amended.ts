import { isForgotten, stillLost } from "../../model/amendment.js";
import { type EntryPlace, type FileRange, isAfter, type Restated, type SignedRows } from "../../model/chain.js";
import { groupBy } from "../../util/collections.js";
import type { DatedAmendment } from "../amendments.js";

function coverOf(ranges: readonly FileRange[]): (fileId: number, rows: SignedRows) => boolean {
  const byFile = groupBy(ranges, ({ fileId }) => fileId);
  return (fileId, rows) =>
    byFile.get(fileId)?.some(({ first, last }) => first <= rows.first && rows.last <= last) ?? false;
}

/** What `repair` and `forget` have changed about one chain, for a check that goes from its newest entry back. */
export class AmendedChain {
  private readonly ahead: DatedAmendment[];
  private readonly reached: DatedAmendment[] = [];
  private readonly restatedIn: ReturnType<typeof coverOf>[] = [];
  private readonly withHoles: DatedAmendment | undefined;
  private soundEntries = 0;
  readonly isLost: ReturnType<typeof coverOf>;

  /** Oldest first. */
  constructor(amendments: readonly DatedAmendment[]) {
    this.ahead = [...amendments];
    this.withHoles = amendments.findLast(({ soundEntries }) => soundEntries !== undefined);
    this.isLost = coverOf(stillLost(amendments));
  }

  /** Call it before each entry, and with none after the oldest. It gives the rows that repairs have signed there. */
  reach(place: EntryPlace | undefined): (Restated & { time: number })[] {
    let restated: (Restated & { time: number })[] = [];
    for (let next = this.ahead.at(-1); next && !(place && isAfter(place, next.until)); next = this.ahead.at(-1)) {
      const { time } = next;
      const standing = (next.restated ?? []).map((each) => ({
        ...each,
        time,
        rows: each.rows.filter((rows) => !this.isForgotten(each.fileId) && !this.isRestated(each.fileId, rows)),
      }));
      restated = restated.concat(standing);
      this.reached.push(next);
      this.restatedIn.push(coverOf(next.restated ?? []));
      this.ahead.pop();
    }
    return restated;
  }

  isForgotten(fileId: number): boolean {
    return this.reached.some((each) => isForgotten(each, fileId));
  }

  isRestated(fileId: number, rows: SignedRows): boolean {
    return this.restatedIn.some((covers) => covers(fileId, rows));
  }

  countSoundEntry(place: EntryPlace): void {
    if (this.withHoles && !isAfter(place, this.withHoles.until)) this.soundEntries++;
  }

  /**
   * Whether a repair knew of a hole that ends at a place. Ask only after the oldest entry: if there is a new hole, none
   * is accepted.
   */
  acceptsHole(end: EntryPlace): boolean {
    const { withHoles } = this;
    return withHoles?.soundEntries === this.soundEntries && !isAfter(end, withHoles.until);
  }
}
