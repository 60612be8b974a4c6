import { groupBy } from "../../model/group-by.js";
import { floorTo, MINUTE, SECOND, type Span } from "../../model/time.js";
import type { Imbalance, SessionEnd, UserEvents } from "../history.js";
import { type DayInput, isExcepted } from "../rule.js";
import type { Expectation } from "./expectation.js";

/** Statements of one connection, verb and second that the general log has and the audit log has not. */
export interface Missing extends UserEvents {
  connectionId: number;
  verb: string;
  count: number;
}

/** The plugin's clock runs a few milliseconds behind, so this many statements of a session can be stamped a second early. */
const MOST_EARLY = 200;
const EARLY_CARRIES_FOR = 2 * MINUTE;

/** Cancels what the stamps explain. A session runs one statement at a time, so only one can end in a later second. */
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

/** Leaves out what may still be running, or whose record may be yet to come. `horizon` is the audit log's last second. */
function finished(missing: Missing[], end: SessionEnd | undefined, horizon: number): Missing[] {
  if (end?.closed) return missing;
  const certain = missing.filter(({ time }) => time < horizon);
  const last = certain.at(-1);
  if (last && (!end || last.verb === end.verb)) last.count--;
  return certain.filter(({ count }) => count > 0);
}

/** `span` is one in which the server ran and was logging. */
export async function missingStatements(input: DayInput, span: Span, expectation: Expectation): Promise<Missing[]> {
  const { lookups, history, options } = input;
  const horizon = floorTo(history.logs.audit?.end ?? 0, SECOND);
  const compared = { start: span.start, end: Math.min(span.end, horizon + SECOND - 1) };
  if (compared.end < compared.start) return [];
  const imbalances = await lookups.imbalances(expectation.kinds, compared);
  const series = [
    ...groupBy(imbalances, ({ connectionId, verb, kind }) => `${connectionId} ${verb} ${kind}`).values(),
  ].map(unexplained);

  // The general log does not know the user of a session that began before it.
  const idsOf = (list: Missing[]) => [...new Set(list.map(({ connectionId }) => connectionId))].sort((a, b) => a - b);
  const sessions = await lookups.auditedSessions(idsOf(series.flat().filter(({ user }) => user === "")), compared);
  const users = new Map(sessions.map(({ connectionId, user }) => [connectionId, user]));
  const isExpected = (each: Missing) => each.user !== "" && expectation.covers(each) && !isExcepted(each, options);
  const suspects = series.map((list) =>
    list.map((each) => ({ ...each, user: each.user || (users.get(each.connectionId) ?? "") })).filter(isExpected),
  );

  const start = suspects.flat().reduce((earliest, { time }) => Math.min(earliest, time), compared.end);
  const ends = new Map(
    (await lookups.sessionEnds(idsOf(suspects.flat()), { start, end: compared.end }, horizon)).map((end) => [
      end.connectionId,
      end,
    ]),
  );
  return suspects
    .flatMap((list) => finished(list, ends.get(list[0]?.connectionId ?? -1), horizon))
    .sort((a, b) => a.time - b.time || a.connectionId - b.connectionId || a.verb.localeCompare(b.verb));
}
