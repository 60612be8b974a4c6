import { REPLICATED } from "../../model/binlog.js";
import { isApplier } from "../../model/event-kind.js";
import type { LogRecord } from "../../model/record.js";
import { groupBy } from "../../util/collections.js";
import { SECOND, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { TELLING_LENGTH } from "../events/echoes.js";
import { SERIAL_NUMBERS } from "../events/filter.js";
import type { Hit } from "../events/hits.js";
import type { History } from "../history.js";
import { isStatement } from "../record-text.js";

const NEARBY = [0, SECOND, -SECOND, 2 * SECOND, -2 * SECOND];

/**
 * Lowers the count of each hit of the binary log by the events that another log has too: with the same key, within two
 * seconds.
 */
function pairBy(keyOf: (record: LogRecord) => string, own: readonly Hit[], room: Map<Hit, number>): void {
  const others = groupBy(room.keys(), ({ record, time }) => `${secondOf(time)} ${keyOf(record)}`);
  for (const step of NEARBY) {
    for (const hit of own) {
      for (const twin of hit.count > 0 ? (others.get(`${secondOf(hit.time) + step} ${keyOf(hit.record)}`) ?? []) : []) {
        const paired = Math.min(hit.count, room.get(twin) ?? 0);
        hit.count -= paired;
        room.set(twin, (room.get(twin) ?? 0) - paired);
      }
    }
  }
}

/** The general log's time is a statement's start, and the binary log's may be its end. */
function isLongTwin({ record, time }: Hit, { record: other, time: begun }: Hit): boolean {
  const isSameId = record.queryId > 0 && record.queryId === other.queryId && record.user !== REPLICATED;
  const isSameWords = record.connectionId === other.connectionId && record.fingerprint === other.fingerprint;
  return (
    record.verb === other.verb &&
    (isSameId || (isSameWords && begun <= time && (other.log === "general" || other.time >= time - TIMESTAMP_SLACK)))
  );
}

const MOST_COMPARED = 200;

function removeStatements(own: readonly Hit[], others: readonly Hit[]): void {
  const room = new Map(others.filter(({ refused }) => !refused).map((hit) => [hit, hit.count]));
  const isFlood = [...own, ...others].some(({ flood }) => flood);
  const wordsOf = ({ fingerprint }: LogRecord) => (isFlood ? fingerprint.replace(SERIAL_NUMBERS, "#") : fingerprint);
  pairBy((record) => `${isFlood ? "" : record.connectionId} ${wordsOf(record)}`, own, room);
  // Row events have no thread id, and an applier has its own.
  pairBy((record) => wordsOf(record).slice(0, isFlood ? TELLING_LENGTH : undefined), own, room);
  // The server rewrites some statements.
  pairBy(({ connectionId, verb }) => `${isFlood ? "" : connectionId} ${verb}`, own, room);
  const left = [...room].flatMap(([hit, count]) => (count > 0 ? [hit] : []));
  for (const hit of own.filter(({ count }) => count > 0).slice(0, MOST_COMPARED)) {
    const twin = left.find((each) => (room.get(each) ?? 0) > 0 && isLongTwin(hit, each));
    if (!twin) continue;
    hit.count--;
    room.set(twin, (room.get(twin) ?? 0) - 1);
  }
}

/** Under `watch`, a statement can be read in the binary log a moment before it is in the audit log. */
function mayYetBeAudited(
  { time }: Hit,
  { logs, auditQuietUntil }: History,
  isInGap: (time: number) => boolean,
): boolean {
  return (
    auditQuietUntil !== undefined && time > (logs.audit?.end ?? Infinity) && time >= auditQuietUntil && !isInGap(time)
  );
}

/** A rule's hits, with those of the binary log only where no other log has them. It changes the hits. */
export function withBinlogOnce(hits: readonly Hit[], history: History, isInGap: (time: number) => boolean): Hit[] {
  const [own, others] = [
    hits.filter(({ record }) => record.log === "binlog"),
    hits.filter(({ record }) => record.log !== "binlog"),
  ];
  if (own.length === 0) return others;
  const secondsOf = (some: readonly Hit[]) =>
    new Set(some.flatMap(({ time }) => NEARBY.map((step) => secondOf(time) + step)));
  const isOfStatement = ({ record }: Hit) => isStatement(record);
  // A table's record only stands in for a statement that no log has.
  const told = secondsOf([...others, ...own.filter(isOfStatement)]);
  for (const hit of own) if (!isOfStatement(hit) && told.has(hit.time)) hit.count = 0;
  for (const [tag, statements] of groupBy(own.filter(isOfStatement), ({ tag }) => tag))
    removeStatements(
      statements,
      others.filter((hit) => hit.tag === tag && isOfStatement(hit)),
    );

  // An applier leaves only table events. Its statement says more, and they say whose it is.
  const applied = others.filter((hit) => !isOfStatement(hit) && isApplier(hit.record.user));
  const appliers = new Map(
    applied.flatMap(({ time, record }) => NEARBY.map((step) => [time + step, record.user] as const)),
  );
  const kept = own.filter((hit) => hit.count > 0 && !mayYetBeAudited(hit, history, isInGap));
  for (const hit of kept)
    hit.record =
      hit.record.user === "" && appliers.has(hit.time)
        ? { ...hit.record, user: appliers.get(hit.time) ?? "" }
        : hit.record;
  const replaced = secondsOf(kept.filter(({ record }) => isApplier(record.user)));
  const dropped = new Set([...own, ...applied.filter(({ time }) => replaced.has(time))]);
  for (const hit of kept) dropped.delete(hit);
  return hits.filter((hit) => !dropped.has(hit));
}
