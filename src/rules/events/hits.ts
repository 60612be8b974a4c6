import { comparePlaces, type LogRecord } from "../../model/record.js";
import { groupBy } from "../../util/collections.js";
import { SECOND } from "../../util/time.js";
import { innerOf } from "../inner-statements.js";
import { isStatement } from "../record-text.js";
import { Echoes, TELLING_LENGTH } from "./echoes.js";
import { type Aggregate, type Filter, MANY, recordsIn, SERIAL_NUMBERS } from "./filter.js";

/** Alike events of one second. */
export interface Hit {
  time: number;
  count: number;
  /** The first of its aggregate. Its time may be earlier. */
  record: LogRecord;
  /** Only the audit log gives results, so a statement that it lacks may have been refused too. */
  refused: boolean;
  /** The general log has this audited statement too. */
  hasTwin?: boolean;
  /** Its filter's. */
  tag?: string;
  /** Its aggregate's. */
  flood?: Aggregate["flood"];
}

const FURTHEST_BACK = 100;

export function hitOf(record: LogRecord, time = record.time, count = 1): Hit {
  return { time, count, record, refused: isStatement(record) && (record.retcode ?? 0) > 0 };
}

function byTime(a: Hit, b: Hit): number {
  const placeOf = ({ record }: Hit) => innerOf(record)?.place ?? 0;
  return (
    a.time - b.time ||
    a.record.log.localeCompare(b.record.log) ||
    comparePlaces(a.record, b.record) ||
    placeOf(a) - placeOf(b)
  );
}

function mayBeOneUser(general: LogRecord, audit: LogRecord): boolean {
  return [audit.user, "", MANY].includes(general.user) || audit.user === MANY;
}

/** Removes the general log's copy of each audited statement. The audit log's hit takes the earlier of the two times. */
function pairUp(hits: readonly Hit[]): void {
  const asked = hits.filter(({ record }) => record.log === "general");
  let reached = 0;
  for (const done of hits.filter(({ record }) => record.log === "audit")) {
    while ((asked[reached]?.time ?? Infinity) <= done.time) reached++;
    // The plugin's clock is coarser, so its timestamp can be the second before.
    const early = asked.slice(reached, reached + FURTHEST_BACK).filter(({ time }) => time <= done.time + SECOND);
    const earlier = asked.slice(Math.max(0, reached - FURTHEST_BACK), reached).reverse();
    const isRecent = ({ time }: Hit) => time >= done.time - SECOND;
    let unpaired = done.count;
    for (const twin of [...earlier.filter(isRecent), ...early, ...earlier.filter((each) => !isRecent(each))]) {
      const paired = mayBeOneUser(twin.record, done.record) ? Math.min(unpaired, twin.count) : 0;
      if (paired === 0) continue;
      twin.count -= paired;
      done.hasTwin = true;
      unpaired -= paired;
      // A block may have begun long before its statement.
      if (!innerOf(twin.record)) done.time = Math.min(done.time, twin.time);
    }
  }
}

/** In order, with each statement once. It changes the hits. */
export function withoutTwins(hits: readonly Hit[], byConnection: boolean): Hit[] {
  const statements = hits.filter(({ record }) => isStatement(record)).sort(byTime);
  // A folded hit has only its first record's connection and numbers.
  const isFlood = statements.some(({ flood }) => flood);
  const keyOf = ({ record: { connectionId, fingerprint } }: Hit) =>
    isFlood
      ? fingerprint.replace(SERIAL_NUMBERS, "#").slice(0, TELLING_LENGTH)
      : `${byConnection ? connectionId : ""} ${fingerprint.slice(0, TELLING_LENGTH)}`;
  const echoes = new Echoes(statements, byConnection);
  echoes.removeWithinLogs();
  for (const alike of groupBy(
    statements.filter(({ count }) => count > 0),
    keyOf,
  ).values())
    pairUp(alike);
  echoes.removeAcrossLogs();
  return hits.filter(({ count }) => count > 0).sort(byTime);
}

/** An aggregate for each statement that its filter took from its records. */
function byStatement({ statements, ...aggregate }: Aggregate): Aggregate[] {
  return (
    statements?.map(({ record, count, isUnread }) => ({
      ...aggregate,
      first: record,
      seconds: aggregate.seconds.map(([time, records]) => [time, records * count]),
      flood: isUnread ? "unread" : aggregate.flood,
    })) ?? [aggregate]
  );
}

/** A record that two of a rule's filters took is one event. In a flood, one filter's aggregate may hold more than the other's. */
function distinct(aggregates: readonly Aggregate[]): Aggregate[] {
  const keyOf = ({ first, flood }: Aggregate) =>
    `${first.log} ${first.fileId} ${first.offset} ${innerOf(first)?.place} ${flood === "unread"}`;
  const largerOf = (a: Aggregate, b: Aggregate) => ((recordsIn(a) - recordsIn(b) || b.filter - a.filter) > 0 ? a : b);
  return [...groupBy(aggregates, keyOf).values()].map((same) => same.reduce(largerOf));
}

export function hitsOf(aggregates: readonly { aggregate: Aggregate; filter: Filter }[]): Hit[] {
  const groups = groupBy(aggregates, ({ filter }) => `${filter.alike === "digest"} ${filter.tag}`);
  const parts = [...groups.values()].map((own) => {
    const { alike, tag } = own[0]?.filter ?? {};
    // A Prepare runs nothing.
    const run = distinct(own.flatMap(({ aggregate }) => byStatement(aggregate))).filter(
      ({ first }) => first.operation !== "PREPARE",
    );
    const hits = run.flatMap(({ first, seconds, flood }) =>
      seconds.map(([time, count]) => ({ ...hitOf(first, time, count), tag, flood })),
    );
    return withoutTwins(hits, alike !== "digest");
  });
  return parts.flat().sort(byTime);
}
