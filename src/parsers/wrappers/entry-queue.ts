import { AuditRuns } from "./audit-runs.js";
import { entriesOf, type Wrapping } from "./entries.js";
import type { Located, ReadingHints } from "./entry.js";
import { channelKeyOf, type Sorted, type Sorter } from "./sorter.js";

/** How many of a file's bytes are looked through for the end of a name or a string. */
const REACH = 32 * 1024;

const NEEDS_MORE = new Error("more bytes are needed");

/** Entries in order, with a view of those ahead that is the same however the file is divided. */
export class EntryQueue implements Iterable<Located> {
  /** The last entry cannot be sorted until more bytes arrive. */
  needsMore = false;
  private waiting: Located[] = [];
  private entries: Iterator<Located>;
  private runs: AuditRuns | undefined;

  /** See `entriesOf`. */
  constructor(
    private readonly bytes: Buffer,
    private readonly final: boolean,
    private readonly wrapping: Wrapping,
    private readonly hints: ReadingHints,
    private readonly only?: string,
  ) {
    this.entries = entriesOf(bytes, final, wrapping, hints, only);
  }

  *[Symbol.iterator](): Iterator<Located> {
    for (let entry = this.next(); entry; entry = this.next()) yield entry;
  }

  /** A count of repeats becomes the first of its copies, and the others come next. */
  sort(entry: Located, sorter: Sorter): Sorted | undefined {
    try {
      if (entry.copies && !sorter.isClientsText(entry, this.ahead)) {
        const [first, ...others] = entry.copies;
        Object.assign(entry, first);
        this.waiting = [...others, ...this.waiting];
      }
      return sorter.sort(entry, this.ahead);
    } catch (error) {
      if (error !== NEEDS_MORE) throw error;
      this.needsMore = true;
      return undefined;
    }
  }

  /**
   * Passes the audit records after a sorted entry that need no sorting, and gives each to `take`. They are all of
   * channels whose records were given here before. Returns where the last ends, or else the entry.
   */
  passRunAfter(entry: Located, sorted: Sorted | undefined, take?: (record: Located) => void): number {
    const { bytes, final, wrapping, hints, only } = this;
    const isCloudWatchForm = wrapping.wrapper === "json" && !wrapping.prefix && hints.timestampFormat === undefined;
    if (!isCloudWatchForm || sorted?.kind?.log !== "audit") return entry.end;
    this.runs ??= new AuditRuns(bytes);
    const { runs } = this;
    if (!runs.add(entry)) return entry.end;
    if (take) for (let record = runs.next(); record; record = runs.next()) take(record);
    else while (runs.skip());
    if (runs.end > entry.end)
      [this.entries, this.waiting] = [entriesOf(bytes, final, wrapping, hints, only, runs.end), []];
    return runs.end;
  }

  private next(): Located | undefined {
    return this.waiting.shift() ?? this.entries.next().value;
  }

  private readonly ahead = (entry: Located) => this.textsAfter(entry);

  private *textsAfter(entry: Located): Generator<string> {
    const [key, limit] = [channelKeyOf(entry), entry.end + REACH];
    let isSame = true;
    for (let at = 0; ; at++) {
      const next: Located | undefined = this.waiting[at] ?? this.entries.next().value;
      if (!next && !this.final && this.bytes.length < limit) throw NEEDS_MORE;
      if (!next) return;
      this.waiting[at] = next;
      if (next.end > limit) return;
      if (!next.continues) isSame = channelKeyOf(next) === key;
      if (isSame) yield next.text;
    }
  }
}
