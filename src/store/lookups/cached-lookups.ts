import type { EventKind } from "../../model/event-kind.js";
import type { Aggregate, AskedFilter } from "../../rules/events/filter.js";
import type { Lookups, ReadingPair } from "../../rules/history.js";
import { maxOf } from "../../util/collections.js";
import { DAY, floorTo, HOUR, MINUTE, SECOND, type Span } from "../../util/time.js";
import { BUCKET_LENGTH } from "./comparing-logs.js";
import { updateAggregates } from "./growing-aggregates.js";

interface CacheEntry {
  /** No record after this time bears on the result. */
  dependsUntil: number;
  value: unknown;
}

/** Brings rows up to date, given that records from `changed` on are new. */
type Update<Row> = (rows: readonly Row[], changed: number, span: Span) => Promise<Row[]>;

/** For rows that each sum up one `step` of time: asks only of the steps that have changed. With `keyOf`, a key's first row stands. */
function bySteps<Row extends { time: number }>(
  step: number,
  ask: (part: Span) => Promise<Row[]>,
  keyOf?: (row: Row) => unknown,
): Update<Row> {
  return async (rows, changed, { start, end }) => {
    const from = Math.max(floorTo(changed, step), start);
    const kept = from > start ? rows.filter(({ time }) => time < from) : [];
    const taken = new Set(keyOf && kept.map(keyOf));
    return kept.concat((await ask({ start: from, end })).filter((row) => !taken.has(keyOf?.(row))));
  };
}

/** Keeps results from one evaluation to the next, so that an evaluation of months asks the store only about what has changed. */
export class CachedLookups implements Lookups {
  private earlier = new Map<string, CacheEntry>();
  private current = new Map<string, CacheEntry>();
  private changedFrom = -Infinity;

  constructor(private lookups: Lookups) {}

  /** No record before `changedFrom` was written since the last evaluation. `lookups` answers what is not known. */
  beginEvaluation(changedFrom: number, lookups = this.lookups): void {
    this.lookups = lookups;
    [this.earlier, this.current] = [this.current, new Map()];
    this.changedFrom = changedFrom;
  }

  firstRecord = this.cached("firstRecord", ([, span], found) => found?.time ?? span.end);
  lastRecord = this.cached("lastRecord", ([, span]) => span.end);
  lastSignOfLife = this.cached("lastSignOfLife", ([span]) => span.end);
  statementsBetween = this.cached("statementsBetween", ([, before]) => before.time);
  sessionRecords = this.cached("sessionRecords", ([windows]) => maxOf(windows, ({ end }) => end));
  relatedRecords = this.cached("relatedRecords", ([{ end }]) => end);
  firstLogin = this.cached("firstLogin", ([, , span]) => span.end);
  refusedAndAdmitted = this.cached("refusedAndAdmitted", ([span]) => span.end);
  begunTransactions = this.cached("begunTransactions", ([span]) => span.end);
  sessionEnds = this.cached("sessionEnds", ([, span]) => span.end);
  unauditedCounts = this.cached("unauditedCounts", ([{ end }]) => end + SECOND);
  unauditedChanges = this.cached("unauditedChanges", ([{ end }]) => end + SECOND);
  auditIds = this.cached("auditIds", ([{ end }]) => end);

  daysWithRecords = (span: Span) => this.lookups.daysWithRecords(span);
  commitComparisons = (span: Span) => this.lookups.commitComparisons(span);
  counterReadings = (span: Span) => this.lookups.counterReadings(span);
  recordsBetween = (pairs: readonly ReadingPair[]) => this.lookups.recordsBetween(pairs);

  aggregates(filters: readonly AskedFilter[], span: Span) {
    // An evaluation goes from day to day, and the next will ask again only of the last two.
    for (const [key, { dependsUntil }] of this.current)
      if (key.startsWith('["growing"') && dependsUntil < span.start - DAY) this.current.delete(key);
    return this.extend<Aggregate>(["aggregates", filters], span, (rows, changed) =>
      updateAggregates(rows, changed, span, (part, earlier) => this.lookups.aggregates(filters, part, earlier)),
    );
  }

  auditedEvents(span: Span) {
    const ask = (part: Span) => this.lookups.auditedEvents(part);
    return this.extend(
      ["events"],
      span,
      bySteps(SECOND, ask, ({ kind, user }) => `${kind} ${user}`),
    );
  }

  auditedSessions(connectionIds: readonly number[], span: Span) {
    const ask = (part: Span) => this.lookups.auditedSessions(connectionIds, part);
    return this.extend(
      ["users", connectionIds],
      span,
      bySteps(SECOND, ask, ({ connectionId }) => connectionId),
    );
  }

  imbalances(kinds: readonly EventKind[], span: Span) {
    return this.extend(
      ["imbalances", kinds],
      span,
      bySteps(MINUTE, (part) => this.lookups.imbalances(kinds, part)),
    );
  }

  timeBuckets(span: Span) {
    return this.extend(
      ["buckets"],
      span,
      bySteps(BUCKET_LENGTH, (part) => this.lookups.timeBuckets(part)),
    );
  }

  comparisons(span: Span) {
    return this.extend(
      ["comparisons"],
      span,
      bySteps(HOUR, (part) => this.lookups.comparisons(part)),
    );
  }

  bulkExecutes(span: Span) {
    return this.extend(
      ["bulk"],
      span,
      bySteps(SECOND, (part) => this.lookups.bulkExecutes(part)),
    );
  }

  /** A look-up whose rows are kept while its span grows. */
  private async extend<Row>(question: unknown[], span: Span, update: Update<Row>): Promise<Row[]> {
    const key = JSON.stringify(["growing", ...question, span.start]);
    const known = this.current.get(key) ?? this.earlier.get(key);
    const changed = this.current.has(key) ? Infinity : this.changedFrom;
    const holdsUntil = Math.min(changed, known?.dependsUntil ?? -Infinity, span.end);
    let rows = (known?.value ?? []) as Row[];
    if (holdsUntil < span.end || known?.dependsUntil !== span.end || changed === span.end)
      rows = await update(rows, holdsUntil, span);
    this.current.set(key, { dependsUntil: span.end, value: rows });
    return rows;
  }

  /** A look-up whose result is kept for as long as no record changes up to the time that `dependsUntil` gives. */
  private cached<Name extends keyof Lookups>(
    name: Name,
    dependsUntil: (question: Parameters<Lookups[Name]>, value: Awaited<ReturnType<Lookups[Name]>>) => number,
  ): Lookups[Name] {
    const ask = async (...question: Parameters<Lookups[Name]>) => {
      const key = JSON.stringify([name, question]);
      const earlier = this.earlier.get(key);
      const stillHolds = earlier && (earlier.dependsUntil < this.changedFrom || this.changedFrom === Infinity);
      const value = stillHolds ? earlier.value : await Reflect.apply(this.lookups[name], this.lookups, question);
      this.current.set(key, { dependsUntil: dependsUntil(question, value), value });
      return value;
    };
    return ask as unknown as Lookups[Name];
  }
}
