import type { EventKind } from "../../model/event-kind.js";
import { FLAG, type LogRecord } from "../../model/record.js";
import { groupBy } from "../../util/collections.js";
import { MINUTE, SECOND, type Span, secondOf } from "../../util/time.js";
import type { Imbalance, UserEvents } from "../history.js";
import { isStatement } from "../record-text.js";
import { type DayInput, isExcepted } from "../rule.js";
import { expectationIn, STATEMENT_KINDS } from "./expectation.js";

/** Statements of one connection, verb and second that the general log has and the audit log has not. */
export interface Missing extends UserEvents {
  connectionId: number;
  verb: string;
  count: number;
}

/** The plugin's clock runs a few milliseconds behind, so this many statements of a session can be stamped a second early. */
const MOST_EARLY = 200;
const RECORDS_LOOKED_UP = 50;
const MOST_LOOKED_INTO = 100;
const EARLY_CARRIES_FOR = 2 * MINUTE;

/** Cancels what the timestamps explain. A session runs one statement at a time, so only one can end in a later second. */
function unexplained(imbalances: readonly Imbalance[]): Missing[] {
  const missing: Missing[] = [];
  let previous: Missing | undefined;
  let [early, earlyAt] = [0, 0];
  for (const { seconds, ...session } of imbalances) {
    for (const [time, surplus] of seconds) {
      if (time - earlyAt > EARLY_CARRIES_FOR) early = 0;
      if (surplus < 0) {
        const running = previous && previous.count > 0 ? 1 : 0;
        if (previous) previous.count -= running;
        [early, earlyAt, previous] = [Math.min(early - surplus - running, MOST_EARLY), time, undefined];
      } else {
        previous = { ...session, time, count: Math.max(0, surplus - early) };
        early = Math.max(0, early - surplus);
        missing.push(previous);
      }
    }
  }
  return missing.filter(({ count }) => count > 0);
}

/** Whether a session's records from a second on show a statement of that second that ended with no audit record. */
function provesMissing({ time, verb }: Missing, records: readonly LogRecord[], horizon: number): boolean {
  const next = records.find((each) => each.log === "general" && each.time >= time + SECOND)?.time ?? horizon;
  const audited = records.filter(({ log }) => log === "audit");
  if (next >= horizon || audited.filter(isStatement).length >= RECORDS_LOOKED_UP) return false;
  const isTwin = (asked: LogRecord, done: LogRecord) =>
    asked.operation === "QUERY" && !(asked.flags & FLAG.redacted)
      ? asked.text.startsWith(done.text.slice(0, -1))
      : asked.verb === done.verb;
  const asked = records.filter(
    (each) => each.log === "general" && each.verb === verb && secondOf(each.time) === time && isStatement(each),
  );
  return asked.some((each) => !audited.some((done) => isStatement(done) && done.time <= next && isTwin(each, done)));
}

/**
 * Leaves out statements that may still be running, or whose record may still come. `horizon` is the audit log's last
 * second. If a session is busy at the end of every second, its running statement seems to be missing from the first of
 * them.
 */
async function finished(series: Missing[][], { lookups }: DayInput, end: number, horizon: number): Promise<Missing[]> {
  const start = series.flat().reduce((earliest, { time }) => Math.min(earliest, time), end);
  const ends = new Map(
    (await lookups.sessionEnds(idsOf(series.flat()), { start, end }, horizon)).map((each) => [each.connectionId, each]),
  );
  const certain = series.map((list) =>
    list.filter(({ connectionId, time }) => time < horizon || ends.get(connectionId)?.closed),
  );
  const doubtful = certain
    .flatMap((list) => list.slice(-1))
    .filter(({ connectionId, verb }) => {
      const last = ends.get(connectionId);
      return !last || (!last.closed && last.verb === verb);
    });
  const windows = doubtful
    .slice(0, MOST_LOOKED_INTO)
    .map(({ connectionId, time }) => ({ connectionId, start: time - SECOND, end: Math.min(time + 5 * MINUTE, end) }));
  const records = windows.length > 0 ? await lookups.sessionRecords(windows, RECORDS_LOOKED_UP) : [];
  doubtful.forEach((each, at) => {
    if (!provesMissing(each, records[at] ?? [], horizon)) each.count--;
  });
  return certain.flat().filter(({ count }) => count > 0);
}

function idsOf(missing: readonly Missing[]): number[] {
  return [...new Set(missing.map(({ connectionId }) => connectionId))].sort((a, b) => a - b);
}

/** A busy server that audits everything shows that in its last second, which spares going through all its records. */
async function kindsToCompare(input: DayInput, { start, end }: Span): Promise<EventKind[]> {
  const latest = await input.lookups.auditedEvents({ start: Math.max(start, end - SECOND), end });
  return latest.some(({ kind }) => kind === "other") ? STATEMENT_KINDS : (await expectationIn(input)).kinds;
}

/** `span` is one in which the server ran and was logging. */
export async function missingStatements(input: DayInput, span: Span): Promise<Missing[]> {
  const { lookups, history, options } = input;
  const horizon = secondOf(history.logs.audit?.end ?? 0);
  const compared = { start: span.start, end: Math.min(span.end, horizon + SECOND - 1) };
  if (compared.end < compared.start) return [];
  const imbalances = await lookups.imbalances(await kindsToCompare(input, compared), compared);
  const series = [
    ...groupBy(imbalances, ({ connectionId, verb, kind }) => `${connectionId} ${verb} ${kind}`).values(),
  ].map(unexplained);

  if (series.flat().length === 0) return [];
  const expectation = await expectationIn(input);

  // The general log does not know the user of a session that began before it.
  const sessions = await lookups.auditedSessions(idsOf(series.flat().filter(({ user }) => user === "")), compared);
  const users = new Map(sessions.map(({ connectionId, user }) => [connectionId, user]));
  const isExpected = (each: Missing) => each.user !== "" && expectation.covers(each) && !isExcepted(each, options);
  const keyOf = ({ connectionId, verb, time }: Omit<Missing, "user" | "kind">) => `${connectionId} ${verb} ${time}`;
  // The plugin logs no statement for a bulk execute, which has a finding of its own.
  const bulk = new Map((await lookups.bulkExecutes(compared)).map((each) => [keyOf(each), each.count]));
  const suspects = series.map((list) =>
    list
      .map((each) => ({
        ...each,
        user: each.user || (users.get(each.connectionId) ?? ""),
        count: each.count - (bulk.get(keyOf(each)) ?? 0),
      }))
      .filter((each) => each.count > 0 && isExpected(each)),
  );

  const missing = await finished(suspects, input, compared.end, horizon);
  return missing.sort((a, b) => a.time - b.time || a.connectionId - b.connectionId || a.verb.localeCompare(b.verb));
}
