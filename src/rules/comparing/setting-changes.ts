import { kindsOfEvents } from "../../model/audit-scope.js";
import { comparePlaces, type LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { HOUR, MINUTE, SECOND, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { holdsStatements } from "../inner-statements.js";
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

const LONGEST_BLOCK = HOUR;
const MOST_IN_BLOCK = 200;

/** The audit log's record of a block. It does not show that a statement in the block ran. */
export function isAuditedBlock(record: LogRecord): boolean {
  return record.log === "audit" && isStatement(record) && record.retcode === null;
}

function sourceOf(record: LogRecord): number {
  if (isAuditedBlock(record)) return 0.5;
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

/** The general log has a block or several statements when they begin. What the other logs have of them can come much later. */
function isOnlyAskedInBlock({ records }: Change): boolean {
  return records.every(({ log }) => log === "general") && records.some(holdsStatements);
}

/** The audit log has a block after its statements, which have its query id or a later one. */
function isEchoOf({ subject, value, records }: Change, echo: ConfigChange, record: LogRecord): boolean {
  const isWithin = (own: LogRecord) =>
    own.connectionId === record.connectionId &&
    (own.log === "audit"
      ? own.queryId >= record.queryId && !isAuditedBlock(own)
      : own.log === "general" && own.text === record.text);
  return (
    subject === echo.subject && sameValue(value, echo.value) && !records.includes(record) && records.some(isWithin)
  );
}

/** The general log can have a block's statements after the block, and has that of an EXECUTE IMMEDIATE. */
function askedInBlock(changes: readonly Change[], { subject, value }: ConfigChange, record: LogRecord) {
  const alike = changes.filter((change) => change.subject === subject);
  const last = alike.at(-1)?.records[0];
  return alike.find(
    ({ records, ...change }) =>
      records[0] === last &&
      records.every((own) => own !== record && own.log === "general" && holdsStatements(own)) &&
      change.record.connectionId === record.connectionId &&
      sameValue(change.value, value),
  );
}

/** The change that a record shows again, among those that other records have shown. */
function knownChange(changes: readonly Change[], each: ConfigChange, record: LogRecord): Change | undefined {
  const recent = changes.slice(changes.findLastIndex(({ time }) => time < record.time - TIMESTAMP_SLACK) + 1);
  const earlier = changes.slice(-MOST_IN_BLOCK).filter(({ time }) => time >= record.time - LONGEST_BLOCK);
  const echoed = isAuditedBlock(record) ? earlier.find((other) => isEchoOf(other, each, record)) : undefined;
  const known = echoed ?? recent.find((other) => isSame(other, each, record));
  if (record.log === "general")
    return known ?? (holdsStatements(record) ? undefined : askedInBlock(earlier, each, record));
  return known ?? earlier.find((other) => isOnlyAskedInBlock(other) && isSame(other, each, record));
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

/** The lists of users that changed between two loads of the plugin. The plugin does not print an empty list. */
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
      const change = knownChange(changes, each, record);
      if (!change) {
        if (!isPrintedAtLoad(record, input))
          changes.push({ ...each, time: record.time, record, records: [record], refused: false });
        continue;
      }
      // It took effect only now. A narrowing must not seem undone any earlier.
      if (record.time - change.time > TIMESTAMP_SLACK && record.log !== "general" && !isAuditedBlock(record)) {
        change.time = record.time;
        changes.push(...changes.splice(changes.indexOf(change), 1));
      }
      change.records.push(record);
      change.failed ||= each.failed;
      // The plugin's own message has the real value, also where the statement gave an expression or DEFAULT.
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
