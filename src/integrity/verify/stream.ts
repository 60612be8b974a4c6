import { setTimeout } from "node:timers/promises";
import { type ChainEntry, type ChainKey, type EntryPlace, isAfter, type SignedSpan } from "../../model/chain.js";
import type { Problem } from "../../model/verification.js";
import type { Reader } from "../../store/engines/engine.js";
import { type RowRange, rowsOfDays, rowsOfFile, rowsOfOtherDays } from "../../store/records/row-ranges.js";
import { droppedOf, entriesBackwards, firstEntriesOfDays } from "../../store/tables/chain.js";
import { confirmedTip } from "../../store/tables/checkpoints.js";
import { groupBy, maxOf } from "../../util/collections.js";
import { DAY, SECOND } from "../../util/time.js";
import { amendmentsOfChain } from "../amendments.js";
import { AmendedChain } from "./amended.js";
import { authentic, ChainCheck } from "./chain-check.js";
import { checkRows, type Expected } from "./row-check.js";
import type { KeyedSpan } from "./span-check.js";

export interface StreamOptions {
  /** The ids of the keys that may have signed. Without it, any may. */
  trusted?: ReadonlySet<string>;
  /** Given each span that no later one has replaced. */
  onSpan?(stream: ChainKey, span: KeyedSpan): void;
  /** Reports as deleted also what an earlier repair could not bring back. */
  reportsLost?: boolean;
  signal?: AbortSignal;
  /** How many spans are held before the days that are complete get checked. */
  mostHeld?: number;
}

export interface StreamResult {
  records: number;
  links: number;
  keys: string[];
  problems: Problem[];
}

const MOST_HELD = 50_000;
const dayOf = ({ start }: Expected) => Math.floor(start / DAY);

/** Verifies one log of one server. It goes from the newest entry back, so it knows which spans later ones have replaced. */
class StreamCheck {
  private records = 0;
  private problems: Problem[] = [];
  private held: Expected[] = [];
  private readonly checkedDays: number[] = [];
  /** For each file, the offset from which later chain entries speak for it. */
  private readonly replacedFrom = new Map<number, number>();
  private dropped: { before: number; time: number }[] = [];
  private amended = new AmendedChain([]);
  private firstEntries: (EntryPlace & { day: number })[] | undefined;

  constructor(
    private readonly reader: Reader,
    private readonly stream: ChainKey,
    private readonly options: StreamOptions,
  ) {}

  async run(): Promise<StreamResult> {
    const { reader, stream, options } = this;
    const confirmed = await confirmedTip(reader, stream);
    this.dropped = (await droppedOf(reader, stream.server)).filter(({ log }) => log === stream.log);
    this.amended = new AmendedChain(await amendmentsOfChain(reader, stream));
    const chain = new ChainCheck(stream, confirmed, options.trusted);
    let [tip, wasInterrupted, movedAway]: [EntryPlace | undefined, boolean, boolean] = [undefined, false, false];
    let checkAt = options.mostHeld ?? MOST_HELD;
    for await (const stored of entriesBackwards(reader, stream)) {
      options.signal?.throwIfAborted();
      tip ??= stored;
      const entry = chain.take(stored);
      if (entry) this.amended.countSoundEntry(stored);
      this.holdRestated(stored);
      movedAway ||= entry?.renamedTo !== undefined && entry.server === stream.server;
      if (entry && !movedAway) await this.hold(entry, wasInterrupted || isAfter(entry, confirmed));
      wasInterrupted = entry?.interrupted ?? false;
      if (this.held.length < checkAt) continue;
      await this.checkCompleteDays(stored);
      checkAt = this.held.length + (options.mostHeld ?? MOST_HELD);
    }
    chain.finish();
    this.holdRestated(undefined);
    await this.check(this.held, rowsOfOtherDays(this.checkedDays));
    const ofChain = chain.problems.flatMap(({ problem, at }) => (at && this.amended.acceptsHole(at) ? [] : [problem]));
    const problems = [...ofChain, ...(await this.withoutNewWrites(confirmed, tip))];
    return { records: this.records, links: chain.entries, keys: [...chain.keys], problems };
  }

  /** A chain entry is stored before its rows. One whose write was not confirmed counts only for files whose rows are there. */
  private async hold(entry: ChainEntry, unconfirmed: boolean): Promise<void> {
    for (const [fileId, spans] of groupBy(entry.spans, (span) => span.fileId)) {
      if (this.amended.isForgotten(fileId)) continue;
      const until = this.replacedFrom.get(fileId) ?? Number.MAX_SAFE_INTEGER;
      let from = until;
      const standing = spans.toReversed().flatMap((span) => {
        const stands = span.firstRecord < from;
        from = Math.min(from, span.firstRecord);
        return stands ? [{ ...span, rows: span.rows.filter((rows) => !this.amended.isRestated(fileId, rows)) }] : [];
      });
      const expected = standing.flatMap((span) => this.expectedOf(span, entry.time));
      if (standing.length === 0 || (unconfirmed && !(await this.isStored(expected, rowsOfFile(fileId, from, until)))))
        continue;
      this.replacedFrom.set(fileId, from);
      for (const rows of expected) this.held.push(rows);
      for (const span of standing) this.options.onSpan?.(this.stream, { ...span, key: entry.key });
    }
  }

  private holdRestated(place: EntryPlace | undefined): void {
    for (const { fileId, file, first, rows, time } of this.amended.reach(place)) {
      if (first >= (this.replacedFrom.get(fileId) ?? Infinity)) continue;
      for (const each of this.expectedOf({ fileId, file, rows }, time)) this.held.push(each);
      // Its bytes are signed by an earlier entry, or by none.
      const span = { fileId, file, rows, from: first, to: first, firstRecord: first, sha256: "", key: "" };
      this.options.onSpan?.(this.stream, span);
    }
  }

  private expectedOf(
    { fileId, file, rows }: Pick<SignedSpan, "fileId" | "file" | "rows">,
    signedAt: number,
  ): Expected[] {
    return rows.map((each) => {
      const isDropped = this.dropped.some(({ before, time }) => each.start < before && signedAt <= time);
      const isLost = !this.options.reportsLost && this.amended.isLost(fileId, each);
      return { ...each, fileId, file, mayBeGone: isDropped || isLost };
    });
  }

  private async isStored(expected: Expected[], range: RowRange): Promise<boolean> {
    return (await checkRows(this.reader, this.stream, expected, range)).problems.length === 0;
  }

  /** Years of chain entries do not fit in memory. A day is complete once no earlier entry has rows of it. */
  private async checkCompleteDays(reached: EntryPlace): Promise<void> {
    this.firstEntries ??= await firstEntriesOfDays(this.reader, this.stream);
    const complete = new Set(this.firstEntries.filter((first) => !isAfter(reached, first)).map(({ day }) => day));
    const ready = this.held.filter((rows) => complete.has(dayOf(rows)));
    if (ready.length === 0) return;
    const days = [...new Set(ready.map(dayOf))];
    this.held = this.held.filter((rows) => !complete.has(dayOf(rows)));
    this.checkedDays.push(...days);
    await this.check(ready, rowsOfDays(days));
  }

  private async check(expected: readonly Expected[], range: RowRange): Promise<void> {
    const result = await checkRows(this.reader, this.stream, expected, range, this.options.signal);
    this.records += result.records;
    this.problems = this.problems.concat(result.problems);
  }

  /** A writer or retention may have gone on meanwhile. What their signed chain entries account for is left to the next check. */
  private async withoutNewWrites(confirmed: EntryPlace | undefined, tip: EntryPlace | undefined): Promise<Problem[]> {
    const { reader, stream, options } = this;
    if (this.problems.length === 0) return [];
    if (tip && isAfter(tip, confirmed)) await setTimeout(SECOND);
    const confirmedNow = await confirmedTip(reader, stream);
    const writtenFrom = new Map<number, number>();
    for await (const stored of entriesBackwards(reader, stream)) {
      if (!isAfter(stored, confirmed)) break;
      const entry = isAfter(stored, tip) || !isAfter(stored, confirmedNow) ? authentic(stored) : undefined;
      if (!entry || options.trusted?.has(entry.key) === false) continue;
      for (const { fileId, firstRecord } of entry.spans)
        writtenFrom.set(fileId, Math.min(firstRecord, writtenFrom.get(fileId) ?? firstRecord));
    }
    const horizonOf = (dropped: readonly { before: number }[]) => maxOf(dropped, ({ before }) => before);
    const horizon = horizonOf((await droppedOf(reader, stream.server)).filter(({ log }) => log === stream.log));
    const droppedBefore = horizon > horizonOf(this.dropped) ? horizon : 0;
    return this.problems.filter(({ kind, place, span }) => {
      const from = writtenFrom.get(place?.fileId ?? -1) ?? Infinity;
      return (place?.first ?? 0) < from && !(kind === "deleted" && (span?.end ?? 0) < droppedBefore);
    });
  }
}

export function verifyStream(reader: Reader, stream: ChainKey, options: StreamOptions): Promise<StreamResult> {
  return new StreamCheck(reader, stream, options).run();
}
