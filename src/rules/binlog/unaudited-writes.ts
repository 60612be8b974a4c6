import type { LogRecord } from "../../model/record.js";
import { flatMapAll } from "../../util/collections.js";
import { intersection, union, widened, without } from "../../util/spans.js";
import { floorTo, HOUR, SECOND, type Span } from "../../util/time.js";
import { userListsOf } from "../coverage/user-lists.js";
import { type Hit, hitOf } from "../events/hits.js";
import { tableOfEvent } from "../record-text.js";
import type { DayInput } from "../rule.js";
import type { Gap } from "../timeline/gaps.js";
import { lossesIn } from "./commits.js";
import { displacedChanges } from "./gap-changes.js";

/** Marks the hits of a time in which writes, or some users, are not audited on purpose, or of which the store has no audit log. */
export const OUT_OF_SCOPE = "out of scope";

/** Each hour is a look-up of its own, so that the earlier hours can come from the cache. */
function hoursOf({ start, end }: Span): Span[] {
  const first = floorTo(start, HOUR);
  return Array.from({ length: Math.ceil((end - first) / HOUR) }, (_, at) => ({
    start: Math.max(start, first + at * HOUR),
    end: Math.min(end, first + (at + 1) * HOUR) - 1,
  }));
}

/** The writes whose time is forged. Each is given the time at which its gap began. */
async function displacedWrites(tables: string, input: DayInput): Promise<Hit[]> {
  const { timeline, day, attribution } = input;
  const gaps = timeline.gaps.filter(({ start }) => start >= day.start && start < day.end);
  const causeOf = (gap: Gap) =>
    timeline.switches.audit.findLast(
      ({ kind, record }) => kind === "switch-off" && record.retcode === 0 && record.time === gap.start,
    )?.record;
  const displaced = await displacedChanges(
    gaps.map((gap) => ({ gap, cause: causeOf(gap) })),
    input,
  );
  const listed = new RegExp(tables);
  const isListed = (record: LogRecord) => record.operation === "WRITE" && listed.test(tableOfEvent(record));
  return flatMapAll([...displaced], ([{ start: time }, records]) =>
    Promise.all(records.filter(isListed).map(async (record) => hitOf(await attribution.ofRanAt(record, time), time))),
  );
}

/** A day's changes to the tables that fit a regular expression, in the times of which the audit log lacks writes. */
export async function unauditedWrites(tables: string, input: DayInput): Promise<Hit[]> {
  const { history, timeline, scopes, day, lookups, attribution } = input;
  const { binlog, audit } = history.logs;
  if (!binlog) return [];
  const reach = intersection([day], [{ start: binlog.start, end: binlog.end + SECOND }]);
  const gaps = timeline.gaps.map(({ start, end }) => ({ start, end: end + SECOND }));
  const lacking = intersection(reach, union([...gaps, ...lossesIn(input.reconciliation.commits)]));
  const audited = scopes.filter(({ kinds }) => audit && (kinds.includes("write") || kinds.includes("table")));
  const outOfScope = without(reach, [
    ...lacking,
    ...without(
      audited.map((each) => widened(each, SECOND)),
      userListsOf(input),
    ),
  ]);
  const hitsIn = (spans: readonly Span[], tag?: string) =>
    flatMapAll(spans.flatMap(hoursOf), async (hour) => {
      const counts = await lookups.unauditedCounts(hour, tables);
      return Promise.all(
        counts.map(async ({ first, count }) => ({ ...hitOf(await attribution.of(first), first.time, count), tag })),
      );
    });
  const hits = await Promise.all([hitsIn(lacking), hitsIn(outOfScope, OUT_OF_SCOPE), displacedWrites(tables, input)]);
  return hits.flat().sort((a, b) => a.time - b.time);
}
