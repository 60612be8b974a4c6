import type { LogKind, Place } from "../model/record.js";
import { type Span, STAMP_SLACK } from "../model/time.js";
import type { Lookups, SessionWindow } from "../rules/history.js";

interface Memory {
  /** No record after this time bears on the answer. */
  dependsUntil: number;
  answer: unknown;
}

/** Keeps answers from one review to the next, so that a review of months asks the store only about what has changed. */
export class RememberedLookups implements Lookups {
  private earlier = new Map<string, Memory>();
  private current = new Map<string, Memory>();
  private changedFrom = Number.NEGATIVE_INFINITY;

  constructor(private readonly lookups: Lookups) {}

  /** No record before `changedFrom` was written since the last review. */
  beginReview(changedFrom: number): void {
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
    return this.lookups.sessionRecords(windows, limit);
  }

  /** This one reads every record of its span, so when the log has only grown it goes on from the last span found. */
  unbrokenAuditSpans(span: Span): Promise<Span[]> {
    const key = ["unbroken", span.start, span.end];
    const ask = async () => {
      const known = (this.earlier.get(JSON.stringify(key))?.answer ?? []) as Span[];
      const last = known.at(-1);
      if (!last || this.changedFrom < last.end - STAMP_SLACK) return this.lookups.unbrokenAuditSpans(span);
      const added = await this.lookups.unbrokenAuditSpans({ start: last.end, end: span.end });
      const continued = added[0]?.start === last.end ? added.shift() : undefined;
      return [...known.slice(0, -1), { start: last.start, end: continued?.end ?? last.end }, ...added];
    };
    return this.remember(key, ask, () => span.end);
  }

  private async remember<Answer>(
    question: unknown[],
    ask: () => Promise<Answer>,
    dependsUntil: (answer: Answer) => number,
  ): Promise<Answer> {
    const key = JSON.stringify(question);
    const earlier = this.earlier.get(key);
    const stillHolds =
      earlier && (earlier.dependsUntil < this.changedFrom || this.changedFrom === Number.POSITIVE_INFINITY);
    const answer = stillHolds ? (earlier.answer as Answer) : await ask();
    this.current.set(key, { dependsUntil: dependsUntil(answer), answer });
    return answer;
  }
}
