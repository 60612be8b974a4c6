import { EVENT_SCHEDULER, isApplier } from "../model/event-kind.js";
import { comparePlaces, type LogRecord } from "../model/record.js";
import { DAY, HOUR, MINUTE, TIMESTAMP_SLACK } from "../util/time.js";
import { type AttributedRecord, attributionOf } from "./actors.js";
import type { History, Lookups } from "./history.js";
import { isStatement, statementsOf } from "./record-text.js";
import { factsOf, recordsOf } from "./scanning/scan-result.js";
import { isGalera } from "./server-kind.js";

// A statement's record does not always say who ran it, or where. Other records of its session do.
//
// | The statement ran       | Its record has                                 | Its table events have       |
// | ----------------------- | ---------------------------------------------- | --------------------------- |
// | after a change of user  | the user before                                | the right user              |
// | in a scheduled event    | event_scheduler, and the database mysql        | its definer and database    |
// | in a routine            | the caller, and the caller's database          | its definer and database    |
// | in a replica's applier  | no user and no database (general log only)     | the applier and database    |
//
// The binary log has no account at all, and at most a thread id.

/** We look for a session's change of user only in the latest hours in which any session changed its user. */
const HOURS_WITH_CHANGES = 2;

/** How far back a session's last record is looked for. Most have one within the first. */
const SESSION_REACHES = [MINUTE, DAY, 31 * DAY];
const ENDS_SESSION = ["DISCONNECT", "QUIT"];
const IN_DOUBT = "or another user, to whom its session had changed";

const changesUserAt = (time: number) => (record: LogRecord) =>
  record.time === time && record.operation.startsWith("CHANGE");
const accountIn = ({ user, host }: LogRecord) => ({ user, host });

function tableOf({ text }: LogRecord): string {
  return (text.split("|")[0] ?? "").toLowerCase();
}

/** The tables that a statement names without their database. */
function unqualifiedIn(record: LogRecord): string[] {
  const tables = statementsOf(record).flatMap((statement) => statement.tables);
  return tables.flatMap(({ name, qualified }) => (qualified ? [] : name.slice(name.indexOf(".") + 1)));
}

/** The event that shows in which database a statement ran. */
function eventOnItsTable(record: LogRecord, events: readonly LogRecord[]): LogRecord | undefined {
  const tables = unqualifiedIn(record);
  const own = events.filter((event) => tables.includes(tableOf(event)));
  return own.find(({ database }) => database === record.database) ?? own[0];
}

/** Gives one server's statements their true account and database. Ask about many at once, so that they share their queries. */
export class Attribution {
  private readonly changesOfUser: number[];
  /** When the audit log's ids started again. A connection id means nothing across that. */
  private readonly starts: number[];
  /** The same for processes that left no audit record. */
  private readonly processStarts: number[];
  /** A change that a Galera node applies has the thread id of another node. */
  private readonly trustsThreadIds: boolean;
  private readonly hasTableEvents: boolean;

  constructor(
    history: History,
    private readonly lookups: Lookups,
  ) {
    const segments = factsOf(history, "segment");
    this.changesOfUser = recordsOf(history, "user-changed").map(({ time }) => time);
    this.starts = segments.map(({ start }) => start).sort((a, b) => a - b);
    const restarts = [
      ...factsOf(history, "binlog-start").map(({ record }) => record),
      ...recordsOf(history, "server-starting"),
    ];
    this.processStarts = [...this.starts, ...restarts.map(({ time }) => time)].sort((a, b) => a - b);
    this.trustsThreadIds = !isGalera(history);
    this.hasTableEvents = segments.some(({ kinds }) => kinds.table !== undefined);
  }

  /** The record itself, if there is nothing to correct or to add. */
  async of(record: LogRecord): Promise<LogRecord> {
    if (record.log === "binlog") return this.ofThread(record);
    if (!isStatement(record)) return record;
    if (record.log === "general") return record.user === "" ? this.ofUnknownSession(record) : record;
    if (record.user === EVENT_SCHEDULER) return this.ofEvent(record);
    const change = await this.changeOfUserBefore(record);
    const events = change || unqualifiedIn(record).length > 0 ? await this.tableEventsOf(record) : [];
    const onItsTable = eventOnItsTable(record, events);
    const witness = onItsTable ?? events[0];
    const located = { ...record, database: onItsTable?.database ?? record.database };
    if (change) return this.afterChange(located, change, witness);
    // The caller chose to run it, so the finding stays the caller's.
    const isOfDefiner = witness !== undefined && events.every(({ user }) => user !== record.user);
    if (!isOfDefiner && located.database === record.database) return record;
    const note = isOfDefiner ? `in a routine of ${witness.user}@${witness.host}` : "in a routine";
    return { ...located, attribution: { note, witness } } as AttributedRecord;
  }

  /** The same for a record whose time is forged, and which really ran at `ranAt`. It keeps its own time. */
  async ofRanAt(record: LogRecord, ranAt: number): Promise<LogRecord> {
    return { ...(await this.of({ ...record, time: ranAt })), time: record.time };
  }

  /** The session's last earlier record names its account, unless that is its end or a change of user. */
  private async ofThread(record: LogRecord): Promise<LogRecord> {
    const { connectionId, time, user } = record;
    if (connectionId === 0 || user !== "" || !this.trustsThreadIds) return record;
    const since = this.processStarts.findLast((start) => start <= time) ?? 0;
    for (const reach of SESSION_REACHES) {
      const span = { start: Math.max(since, time - reach), end: time };
      const earlier = await this.lookups.relatedRecords({ connectionId, ...span, of: "session", edge: "last" });
      // In its own second, the session may also have ended.
      const witness = earlier.findLast((each) => each.time < time || !ENDS_SESSION.includes(each.operation));
      if (!witness && span.start > since) continue;
      if (
        !witness ||
        witness.user === "" ||
        ENDS_SESSION.includes(witness.operation) ||
        earlier.some(changesUserAt(time))
      )
        break;
      const known = witness.operation === "CHANGEUSER" ? undefined : await this.of(witness);
      if (!known || attributionOf(known).note === IN_DOUBT) break;
      return { ...record, ...accountIn(known), attribution: { witness } } as AttributedRecord;
    }
    return record;
  }

  private async ofEvent(record: LogRecord): Promise<AttributedRecord> {
    const own = await this.tableEventsOf(record);
    // Each run of an event has a connection id of its own.
    const others = own.length > 0 ? [] : await this.tableEventsOf(record, { queryId: 0 });
    const onItsTable = eventOnItsTable(record, own);
    const witness = onItsTable ?? [...own, ...others].find(({ user }) => user !== EVENT_SCHEDULER);
    const database = onItsTable?.database ?? record.database;
    const attribution = { note: witness && "in a scheduled event", witness };
    return { ...record, ...accountIn(witness ?? record), database, attribution };
  }

  /** An applier never logs in, so the general log does not know it. */
  private async ofUnknownSession(record: LogRecord): Promise<LogRecord> {
    if (!this.hasTableEvents) return record;
    const [{ connectionId, time }, [table]] = [record, unqualifiedIn(record)];
    const span = { start: Math.max(time - TIMESTAMP_SLACK, this.startBefore(time)), end: time + MINUTE };
    const events = await this.lookups.relatedRecords({ connectionId, ...span, of: "tables", edge: "first", table });
    const witness = events.find(
      (event) => isApplier(event.user) && this.startBefore(event.time) <= time + TIMESTAMP_SLACK,
    );
    if (!witness) return record;
    const database = record.database || (table === undefined ? "" : witness.database);
    return { ...record, ...accountIn(witness), database, attribution: { witness } } as AttributedRecord;
  }

  private async afterChange(record: LogRecord, change: LogRecord, event?: LogRecord): Promise<AttributedRecord> {
    // A table event may name a routine's definer and not the user, so the general log is trusted first.
    const witness = (await this.changeInGeneralLog(change)) ?? event ?? (await this.disconnectAfter(record));
    const note = witness || change.user !== "" ? undefined : IN_DOUBT;
    return { ...record, ...accountIn(witness ?? record), attribution: { note, witness } };
  }

  private async changeInGeneralLog({ connectionId, time }: LogRecord): Promise<LogRecord | undefined> {
    const span = { start: time - TIMESTAMP_SLACK, end: time + TIMESTAMP_SLACK };
    const logins = await this.lookups.relatedRecords({ connectionId, ...span, of: "logins", edge: "first" });
    const tries = logins.filter(
      ({ log, operation }) => log === "general" && (operation === "CHANGE_USER" || operation === "FAILED_CONNECT"),
    );
    const isClear = tries.every(({ operation, user }) => operation === "CHANGE_USER" && user === tries[0]?.user);
    return isClear ? tries[0] : undefined;
  }

  private async disconnectAfter(record: LogRecord): Promise<LogRecord | undefined> {
    const { connectionId, time } = record;
    const window = { connectionId, start: time, end: time + HOUR };
    const logins = await this.lookups.relatedRecords({ ...window, of: "logins", edge: "first" });
    const next = logins.find((each) => each.log === "audit" && comparePlaces(each, record) > 0);
    return next?.operation === "DISCONNECT" && next.user !== "" ? next : undefined;
  }

  private async changeOfUserBefore(record: LogRecord): Promise<LogRecord | undefined> {
    const { connectionId, time } = record;
    const since = this.startBefore(time);
    const hours = this.changesOfUser.filter((each) => each <= time && each + HOUR >= since).slice(-HOURS_WITH_CHANGES);
    const logins = await Promise.all(
      hours.map((hour) => {
        const span = { start: Math.max(hour, since), end: Math.min(hour + HOUR, time) };
        return this.lookups.relatedRecords({ connectionId, ...span, of: "logins", edge: "last" });
      }),
    );
    const last = logins.flat().findLast((each) => each.log === "audit" && comparePlaces(each, record) < 0);
    return last?.operation === "CHANGEUSER" ? last : undefined;
  }

  /**
   * Table events are logged when a statement opens its tables. The statement's own record comes later, when it ends.
   */
  private async tableEventsOf(record: LogRecord, { queryId }: { queryId: number } = record): Promise<LogRecord[]> {
    if (!this.hasTableEvents) return [];
    const { connectionId, time, user, verb } = record;
    const mayBeSlow = verb === "ALTER" || user === EVENT_SCHEDULER;
    const span = {
      start: Math.max(time - (mayBeSlow ? HOUR : MINUTE), this.startBefore(time)),
      end: time + TIMESTAMP_SLACK,
    };
    return this.lookups.relatedRecords({ connectionId, ...span, of: "tables", edge: "first", queryId });
  }

  private startBefore(time: number): number {
    return this.starts.findLast((start) => start <= time) ?? 0;
  }
}

/** With the true account on each statement that switched auditing or changed its settings. */
export async function withTrueAccounts(history: History, lookups: Lookups): Promise<History> {
  const attribution = new Attribution(history, lookups);
  const stateEvents = await Promise.all(
    history.stateEvents.map(async (each) => {
      const isOfStatement = each.record.log === "audit" && (each.kind === "audit-config" || isSwitch(each.kind));
      const record = isOfStatement ? await attribution.of(each.record) : each.record;
      return record === each.record ? each : { ...each, record };
    }),
  );
  return { ...history, stateEvents };
}

function isSwitch(kind: string): boolean {
  return kind.startsWith("switch-") || kind === "uninstall";
}
