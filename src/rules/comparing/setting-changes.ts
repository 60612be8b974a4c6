import { kindsOfEvents } from "../../model/audit-scope.js";
import { comparePlaces, type LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { MINUTE, SECOND, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { isStatement } from "../record-text.js";
import type { RuleInput } from "../rule.js";
import { type ConfigChange, configChangesOf } from "../scanning/config-changes.js";
import { recordsOf } from "../scanning/scan-result.js";

/** One change of the plugin's set-up, from all the logs that show it. */
export interface Change extends ConfigChange {
  time: number;
  /** The one that says most: a statement if there is one, and of those the audit log's. */
  record: LogRecord;
  records: LogRecord[];
  refused: boolean;
  /** For a change of the option file: the value at the start before. */
  before?: string;
}

function sourceOf(record: LogRecord): number {
  return record.log === "error" ? 3 : record.log === "general" ? 1 : isStatement(record) ? 0 : 2;
}

function sameValue(a: string | undefined, b: string | undefined): boolean {
  const plain = (value: string) => String(switchValue(value.toLowerCase()) ?? value.toLowerCase());
  return (
    a === undefined ||
    b === undefined ||
    plain(a) === plain(b) ||
    [a, b].some((value) => /^(?:default|null)$/i.test(value))
  );
}

/** The audit log can have a statement twice, and several table events for it. */
function isSame(change: Change, { subject, value }: ConfigChange, record: LogRecord): boolean {
  const isOtherSource = (other: LogRecord) =>
    sourceOf(other) !== sourceOf(record) || (record.queryId > 0 && other.queryId === record.queryId);
  return (
    change.subject === subject &&
    sameValue(change.value, value) &&
    (record.log === "error" || change.record.log === "error" || change.record.connectionId === record.connectionId) &&
    change.records.every(isOtherSource)
  );
}

/** The plugin prints its lists of users whenever it is loaded, which changes nothing. */
export function isPrintedAtLoad(record: LogRecord, { timeline }: RuleInput): boolean {
  if (record.log !== "error") return false;
  const next = timeline.messages.find(
    (each) => each.record.fileId === record.fileId && each.record.offset > record.offset,
  );
  return (
    (next?.kind === "plugin-loaded" || next?.kind === "server-ready") &&
    next.record.time - record.time <= MINUTE &&
    (next.kind === "server-ready" || next.record.time - record.time <= SECOND)
  );
}

function wasRefused({ subject, value, record, records, time }: Change, { timeline, history }: RuleInput): boolean {
  if (subject === "events" && value !== undefined && !kindsOfEvents(value)) return true;
  const isNearby = ({ record: other }: { record: LogRecord }) => Math.abs(other.time - time) <= TIMESTAMP_SLACK;
  // While some users are included, the plugin takes no exclusion. The statement works, and the error log says so.
  const tookNone = (each: { record: LogRecord }) => isNearby(each) && /excl_users set to ''/.test(each.record.text);
  if (subject === "excl_users" && records.every(({ log }) => log !== "error") && history.stateEvents.some(tookNone))
    return true;
  if (
    subject === "file_path" &&
    timeline.messages.some((each) => isNearby(each) && each.record.text.includes("Reverting log filename"))
  )
    return true;
  return (record.retcode ?? 0) > 0;
}

/** The lists of users that differ from those of the load before, which prints none that is empty. */
function changesBetweenLoads(records: readonly LogRecord[], input: RuleInput): Change[] {
  const { messages, uptimes } = input.timeline;
  const loads = messages.filter(({ kind }) => kind === "plugin-loaded").map(({ record }) => record);
  const distance = (a: LogRecord, b: LogRecord) => (a.fileId === b.fileId ? Math.abs(a.offset - b.offset) : Infinity);
  const printed = records
    .filter((record) => isPrintedAtLoad(record, input))
    .flatMap((record) => {
      const [load] = loads.toSorted((a, b) => distance(a, record) - distance(b, record) || 0);
      return configChangesOf(record).map((change) => ({ ...change, record, load: loads.indexOf(load as LogRecord) }));
    });
  return printed.flatMap(({ load, record, ...change }) => {
    const before = printed.findLast((each) => each.load === load - 1 && each.subject === change.subject)?.value ?? "";
    const time = Math.max(record.time, uptimes.find(({ end }) => end > record.time)?.start ?? 0);
    return load > 0 && before !== change.value
      ? [{ ...change, before, time, record, records: [record], refused: false }]
      : [];
  });
}

export function configChanges(input: RuleInput): Change[] {
  const records = recordsOf(input.history, "audit-config");
  const changes: Change[] = [];
  // Within a second only the general log has them all, and so their order.
  const rank = (record: LogRecord) => (record.log === "general" ? 0 : record.log === "audit" ? 1 : 2);
  for (const record of records.sort(
    (a, b) => secondOf(a.time) - secondOf(b.time) || rank(a) - rank(b) || comparePlaces(a, b),
  )) {
    for (const each of configChangesOf(record)) {
      const recent = changes.slice(changes.findLastIndex(({ time }) => time < record.time - TIMESTAMP_SLACK) + 1);
      const change = recent.find((other) => isSame(other, each, record));
      if (!change) {
        if (!isPrintedAtLoad(record, input))
          changes.push({ ...each, time: record.time, record, records: [record], refused: false });
        continue;
      }
      change.records.push(record);
      change.failed ||= each.failed;
      // What the plugin says that it took is the value of an expression, or of DEFAULT.
      if (sourceOf(record) >= 2) change.value = each.value ?? change.value;
      if (sourceOf(record) < sourceOf(change.record)) change.record = record;
    }
  }
  const withOutcomes = changes.map((change) => ({
    ...change,
    refused: change.failed === true || wasRefused(change, input),
  }));
  return [...changesBetweenLoads(records, input), ...withOutcomes].sort((a, b) => secondOf(a.time) - secondOf(b.time));
}
