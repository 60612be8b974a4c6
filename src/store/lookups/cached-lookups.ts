import type { EventKind } from "../../model/event-kind.js";
import type { LogKind, Place } from "../../model/record.js";
import type { Filter } from "../../rules/events/filter.js";
import type { Lookups, ReadingPair, SessionWindow } from "../../rules/history.js";
import { DAY, floorTo, HOUR, MINUTE, SECOND, type Span } from "../../util/time.js";
import { BUCKET_LENGTH } from "./comparing-logs.js";

interface CacheEntry {
  /** No record after this time bears on the answer. */
  dependsUntil: number;
  value: unknown;
}

const timeOf = ({ time }: { time: number }) => time;

/** Keeps answers from one review to the next, so that a review of months asks the store only about what has changed. */
export class CachedLookups implements Lookups {
  private earlier = new Map<string, CacheEntry>();
  private current = new Map<string, CacheEntry>();
  private changedFrom = -Infinity;

  constructor(private readonly lookups: Lookups) {}

  /** No record before `changedFrom` was written since the last review. */
  beginEvaluation(changedFrom: number): void {
    [this.earlier, this.current] = [this.current, new Map()];
    this.changedFrom = changedFrom;
  }

  firstRecord(logs: readonly LogKind[], span: Span) {
    return this.remember(
      ["first", logs, span.start, span.end],
      () => this.lookups.firstRecord(logs, span),
      (found) => found?.time ?? span.end,
    );
  }

  lastRecord(log: LogKind, span: Span) {
    return this.remember(
      ["last", log, span.start, span.end],
      () => this.lookups.lastRecord(log, span),
      () => span.end,
    );
  }

  lastSignOfLife(span: Span) {
    return this.remember(
      ["life", span.start, span.end],
      () => this.lookups.lastSignOfLife(span),
      () => span.end,
    );
  }

  statementsBetween(after: Place, before: Place, limit: number) {
    const key = ["statements", limit, ...[after, before].map(({ time, fileId, offset }) => [time, fileId, offset])];
    return this.remember(
      key,
      () => this.lookups.statementsBetween(after, before, limit),
      () => before.time,
    );
  }

  sessionRecords(windows: readonly SessionWindow[], limit: number) {
    const end = windows.reduce((latest, window) => Math.max(latest, window.end), 0);
    return this.remember(
      ["sessions", windows, limit],
      () => this.lookups.sessionRecords(windows, limit),
      () => end,
    );
  }

  daysWithRecords(span: Span) {
    return this.lookups.daysWithRecords(span);
  }

  aggregates(filters: readonly Filter[], span: Span) {
    // A review goes from day to day, and the next will ask again only of the last two.
    for (const [key, { dependsUntil }] of this.current)
      if (key.startsWith('["growing"') && dependsUntil < span.start - DAY) this.current.delete(key);
    return this.extend(
      ["aggregates", filters],
      span,
      MINUTE,
      (part) => this.lookups.aggregates(filters, part),
      ({ first }) => first.time,
    );
  }

  firstLogin(users: readonly string[], hosts: readonly string[], span: Span) {
    return this.remember(
      ["login", users, hosts, span],
      () => this.lookups.firstLogin(users, hosts, span),
      () => span.end,
    );
  }

  begunTransactions(span: Span) {
    return this.remember(
      ["begun", span],
      () => this.lookups.begunTransactions(span),
      () => span.end,
    );
  }

  auditedEvents(span: Span) {
    const ask = (part: Span) => this.lookups.auditedEvents(part);
    return this.extend(["events"], span, SECOND, ask, timeOf, ({ kind, user }) => `${kind} ${user}`);
  }

  auditedSessions(connectionIds: readonly number[], span: Span) {
    const ask = (part: Span) => this.lookups.auditedSessions(connectionIds, part);
    return this.extend(["users", connectionIds], span, SECOND, ask, timeOf, ({ connectionId }) => connectionId);
  }

  imbalances(kinds: readonly EventKind[], span: Span) {
    return this.extend(["imbalances", kinds], span, MINUTE, (part) => this.lookups.imbalances(kinds, part), timeOf);
  }

  sessionEnds(connectionIds: readonly number[], span: Span, horizon: number) {
    return this.remember(
      ["ends", connectionIds, span, horizon],
      () => this.lookups.sessionEnds(connectionIds, span, horizon),
      () => span.end,
    );
  }

  timeBuckets(span: Span) {
    return this.extend(["buckets"], span, BUCKET_LENGTH, (part) => this.lookups.timeBuckets(part), timeOf);
  }

  comparisons(span: Span) {
    return this.extend(["comparisons"], span, HOUR, (part) => this.lookups.comparisons(part), timeOf);
  }

  bulkExecutes(span: Span) {
    return this.extend(["bulk"], span, SECOND, (part) => this.lookups.bulkExecutes(part), timeOf);
  }

  counterReadings(span: Span) {
    return this.lookups.counterReadings(span);
  }

  recordsBetween(pairs: readonly ReadingPair[]) {
    return this.lookups.recordsBetween(pairs);
  }

  /** For rows that each sum up one `step` of time: asks only of the steps that have changed. With `keyOf`, a key's first row stands. */
  private async extend<Row>(
    question: unknown[],
    span: Span,
    step: number,
    ask: (part: Span) => Promise<Row[]>,
    timeOfRow: (row: Row) => number,
    keyOf?: (row: Row) => unknown,
  ): Promise<Row[]> {
    const key = JSON.stringify(["growing", ...question, span.start]);
    const known = this.current.get(key) ?? this.earlier.get(key);
    const changed = this.current.has(key) ? Infinity : this.changedFrom;
    const holdsUntil = Math.min(changed, known?.dependsUntil ?? -Infinity, span.end);
    let rows = (known?.value ?? []) as Row[];
    if (holdsUntil < span.end || known?.dependsUntil !== span.end || changed === span.end) {
      const from = Math.max(floorTo(holdsUntil, step), span.start);
      const kept = from > span.start ? rows.filter((row) => timeOfRow(row) < from) : [];
      const taken = new Set(keyOf && kept.map(keyOf));
      rows = kept.concat((await ask({ start: from, end: span.end })).filter((row) => !taken.has(keyOf?.(row))));
    }
    this.current.set(key, { dependsUntil: span.end, value: rows });
    return rows;
  }

  private async remember<Value>(
    question: unknown[],
    ask: () => Promise<Value>,
    dependsUntil: (value: Value) => number,
  ): Promise<Value> {
    const key = JSON.stringify(question);
    const earlier = this.earlier.get(key);
    const stillHolds = earlier && (earlier.dependsUntil < this.changedFrom || this.changedFrom === Infinity);
    const value = stillHolds ? (earlier.value as Value) : await ask();
    this.current.set(key, { dependsUntil: dependsUntil(value), value });
    return value;
  }
}
