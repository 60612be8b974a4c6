import { EventBatch } from "../../model/event-batch.js";
import { EVENT_SCHEDULER } from "../../model/event-kind.js";
import { FLAG, isTableEvent, type LogKind, OP, runsStatement } from "../../model/record.js";
import type { TransactionOutcome } from "../../model/results.js";
import { copyOf } from "../../util/json.js";
import { HOUR, MINUTE } from "../../util/time.js";
import { perDigest } from "../per-digest.js";
import { emptyScanResult, type ScanResult } from "../scanning/scan-result.js";
import { type SeenTransaction, stateEventOf } from "../scanning/state-event.js";
import { type Effect, effectOfDigest, effectsOfText } from "./effects.js";
import { Session } from "./session.js";

const { UNPARSED, WRITE } = OP;
const { "time-assumed": TIME_ASSUMED, "after-restart": AFTER_RESTART } = FLAG;

const DEADLOCK = 1213;
/** Refusals that come before a statement's implicit commit: syntax errors, no database, an active XA, read-only. */
const NEVER_RAN = new Set([1064, 1149, 1046, 1399, 1792]);
/** Failures that come after InnoDB has begun work: duplicate key, lock wait, foreign key, interruption, time-out. */
const FAILED_IN_ENGINE = new Set([1062, 1205, 1451, 1452, 1317, 1969]);
const MOST_SESSIONS = 100_000;
const NO_ROWS = new EventBatch("audit");

const effectOf = perDigest<Effect | "by text">((digest) => effectOfDigest(digest) ?? "by text");

export interface TrackerState {
  sessions: Session[];
  /** Prepared XA transactions whose sessions are gone. */
  detached: Session[];
  defaultAutocommit: boolean;
  highestQueryId: number;
  latest: number;
  /** Without connection events, a transaction that was abandoned cannot be told from one that is open. */
  logsConnections: boolean;
  /** The time of the last state event `user-changed`. */
  userChangedAt?: number;
}

/** Rebuilds transactions from an audit or general log, and reports those that last at least `floor`. */
export class TransactionTracker {
  private readonly sessions: Map<number, Session>;
  private readonly state: Omit<TrackerState, "sessions">;
  // The row being read. They are fields so that the methods below need no argument for each.
  private batch = NO_ROWS;
  private row = 0;
  private time = 0;
  private scanResult = emptyScanResult();

  constructor(
    private readonly log: LogKind,
    private readonly floor: number,
    saved: TrackerState | null,
  ) {
    const fresh = {
      detached: [],
      defaultAutocommit: true,
      highestQueryId: 0,
      latest: 0,
      logsConnections: log !== "audit",
    };
    const { sessions, ...state } = copyOf(saved ?? { ...fresh, sessions: [] });
    this.sessions = new Map(sessions.map((session) => [session.connectionId, session]));
    this.state = state;
  }

  save(): TrackerState {
    return copyOf({ ...this.state, sessions: [...this.sessions.values()] });
  }

  /** `quietUntil` is a time up to which the log is known to have no further record. */
  stillOpen(quietUntil = 0): SeenTransaction[] {
    const open = [...this.sessions.values(), ...this.state.detached].filter((session) => session.open);
    return open.map((session) =>
      (this.state.logsConnections && !session.isOfEvent) || session.prepared
        ? this.describe(session, Math.max(this.state.latest, quietUntil), "still open")
        : this.describe(session, session.lastActive, "unknown"),
    );
  }

  /** `times` has each row's timestamp, or NaN where that is wrong. Such a row takes the time of the one before. */
  scan(batch: EventBatch, from: number, scanResult: ScanResult, times: Float64Array = batch.time): void {
    this.batch = batch;
    this.scanResult = scanResult;
    const effects = new Array<Effect | "by text" | undefined>(batch.digests.values.length).fill(undefined);
    for (let row = from; row < batch.length; row++) {
      const flags = batch.flags[row] as number;
      const operation = batch.operation[row] as number;
      if (flags & TIME_ASSUMED || operation === UNPARSED) continue;
      this.row = row;
      this.time = (times[row] as number) || this.state.latest;
      if (this.time === 0) continue;
      if (flags & AFTER_RESTART) this.restart(this.state.latest);

      if (runsStatement(operation)) {
        const code = batch.digest[row] as number;
        effects[code] ??= effectOf(batch.digests.at(code));
        this.statement(effects[code]);
      } else if (isTableEvent(operation)) this.tableEvent();
      else this.connectionEvent(operation);
      if (this.time > this.state.latest || this.time < this.state.latest - MINUTE) this.state.latest = this.time;
    }
  }

  private session(): Session {
    const connectionId = this.batch.connectionId[this.row] as number;
    const queryId = this.batch.queryId[this.row] as number;
    let session = this.sessions.get(connectionId);
    // No statement can have an id that was given out before its session began, unless the ids started again.
    if (session && queryId > 0 && queryId <= session.queryIdAtConnect) {
      this.restart(session.timeBeforeConnect);
      session = undefined;
    }
    if (queryId > this.state.highestQueryId) this.state.highestQueryId = queryId;
    return session ?? this.addSession(connectionId);
  }

  private addSession(connectionId: number): Session {
    if (this.sessions.size >= MOST_SESSIONS) {
      for (const oldest of [...this.sessions.values()].slice(0, MOST_SESSIONS / 10)) {
        this.leave(oldest, oldest.lastActive, "unknown");
      }
    }
    const session = new Session(connectionId, this.state.defaultAutocommit);
    this.sessions.set(connectionId, session);
    return session;
  }

  private connectionEvent(operation: number): void {
    const { state } = this;
    const connectionId = this.batch.connectionId[this.row] as number;
    const session = this.sessions.get(connectionId);
    if (operation === OP.CONNECT) {
      state.logsConnections = true;
      if (session?.connected) this.restart(state.latest);
      else if (session) this.leave(session, session.lastActive, "unknown");
      const added = this.addSession(connectionId);
      added.connected = true;
      added.queryIdAtConnect = state.highestQueryId;
      added.timeBeforeConnect = state.latest;
    } else if (SESSION_ENDS.has(operation)) {
      if (session) this.leave(session, this.time, "abandoned");
      if (operation === OP.CHANGEUSER) this.changeUser(connectionId);
    }
  }

  private changeUser(connectionId: number): void {
    this.addSession(connectionId).hasChangedUser = true;
    if (Math.abs(this.time - (this.state.userChangedAt ?? 0)) < HOUR) return;
    this.state.userChangedAt = this.time;
    this.scanResult.stateEvents.push(stateEventOf("user-changed", this.batch.recordAt(this.row)));
  }

  private tableEvent(): void {
    const session = this.session();
    const queryId = this.batch.queryId[this.row] as number;
    if (session.isUserInDoubt) this.takeUser(session, false);
    if (this.batch.operation[this.row] === WRITE) session.isSnapshot = false;
    if (queryId === session.runningQueryId) return;
    // Opening a table reads its statistics from the `mysql` schema, which says nothing of the statement.
    if (!session.open && this.batch.databases.at(this.batch.database[this.row]) === "mysql") return;
    session.runningQueryId = queryId;
    session.runningSince = this.time;
    if (session.open) this.wake(session);
    else if (!session.autocommit) this.begin(session, true);
  }

  private statement(effect: Effect | "by text"): void {
    const session = this.session();
    const retcode = this.batch.retcode[this.row] as number;
    const hadTableEvents = this.log === "audit" && this.batch.queryId[this.row] === session.runningQueryId;
    if (session.open && !hadTableEvents) this.wake(session);
    const began = hadTableEvents ? session.runningSince : this.time;
    if (effect !== "by text") this.apply(session, effect, retcode, began);
    else for (const each of effectsOfText(this.batch.textAt(this.row))) this.apply(session, each, retcode, began);
    if (!session.open) return;
    session.lastActive = this.time;
    if (retcode === DEADLOCK) this.close(session, this.time, "rolled back", true);
  }

  private apply(session: Session, effect: Effect, retcode: number, began: number): void {
    const failed = retcode > 0;
    if (effect.kind === "uses-table") {
      if (!session.open && !session.autocommit && (!failed || FAILED_IN_ENGINE.has(retcode))) this.begin(session, true);
      if (effect.writes) session.isSnapshot = false;
    } else if (effect.kind === "implicit-commit" || effect.kind === "lock") {
      // It commits before it runs, so even a failed one does. Inside an XA transaction it is refused.
      if (!NEVER_RAN.has(retcode) && session.xid === null) this.close(session, began, "committed");
      session.tablesLocked ||= effect.kind === "lock" && !failed;
      if (effect.kind === "lock" && !failed && !session.autocommit) this.begin(session, true);
    } else if (!failed && effect.kind !== "none") {
      this.control(session, effect);
    }
    if (session.open) session.statements++;
  }

  private control(session: Session, effect: Effect): void {
    const inXa = session.xid !== null;
    if (effect.kind === "begin" && !inXa) {
      this.close(session, this.time, "committed");
      this.begin(session, false);
      session.tablesLocked = false;
      session.isSnapshot = effect.isSnapshot;
    } else if (effect.kind === "end" && !inXa) {
      session.statements++;
      this.close(session, this.time, effect.outcome, true);
      if (effect.chain) this.begin(session, false);
    } else if (effect.kind === "autocommit") {
      if (effect.on !== false && !session.autocommit)
        this.close(session, this.time, effect.on ? "committed" : "unknown");
      // A value that we cannot read is mostly a saved one being put back, and guessing "on" raises no false alarm.
      session.autocommit = effect.on ?? true;
    } else if (effect.kind === "default-autocommit") {
      this.state.defaultAutocommit = effect.on ?? true;
    } else if (effect.kind === "unlock" && session.tablesLocked) {
      session.tablesLocked = false;
      this.close(session, this.time, "committed");
    } else if (effect.kind === "xa-start" && !session.open) {
      this.begin(session, false);
      session.xid = effect.xid;
    } else if (effect.kind === "xa-prepare") {
      session.prepared = inXa;
    } else if (effect.kind === "xa-end") {
      this.endXa(session, effect.xid, effect.outcome);
    } else if (effect.kind === "general-log-off" && this.log === "general") {
      for (const each of this.sessions.values()) this.close(each, this.time, "unknown");
    }
  }

  private endXa(session: Session, xid: string, outcome: TransactionOutcome): void {
    const { detached } = this.state;
    const index = detached.findIndex((each) => each.xid === xid);
    const own = session.xid === null ? undefined : session;
    // MySQL lets another session end it while the one that prepared it is still there.
    const ofOther = () => [...this.sessions.values()].find((each) => each.prepared && each.xid === xid);
    const owner = index >= 0 ? detached.splice(index, 1)[0] : (own ?? ofOther());
    if (!owner) return;
    owner.statements++;
    this.close(owner, this.time, outcome, true);
  }

  private begin(session: Session, implicit: boolean): void {
    const { batch, row } = this;
    session.open = true;
    session.implicit = implicit;
    session.isSnapshot = session.isOfEvent = false;
    this.takeUser(session, session.hasChangedUser);
    session.start = session.lastActive = this.time;
    session.fileId = batch.files.at(batch.file[row]).fileId;
    session.offset = batch.offset[row] as number;
    session.statements = session.idle = 0;
  }

  private takeUser(session: Session, mayBeFormer: boolean): void {
    const { user, host } = this.batch.clients.at(this.batch.client[this.row]);
    session.user = user;
    session.host = host;
    session.isOfEvent ||= user === EVENT_SCHEDULER;
    session.isUserInDoubt = mayBeFormer || user === EVENT_SCHEDULER;
  }

  private wake(session: Session): void {
    session.idle = Math.max(session.idle, this.time - session.lastActive);
    session.lastActive = this.time;
  }

  private close(session: Session, end: number, outcome: TransactionOutcome, isEndStated = false): void {
    // With no statement, only the table events of the DDL that now commits had opened it.
    if (session.open && end - session.start >= this.floor && session.statements > 0) {
      this.scanResult.transactions.push({ ...this.describe(session, end, outcome), isEndStated });
    }
    session.open = session.prepared = session.isUserInDoubt = false;
    session.xid = null;
  }

  private leave(session: Session, end: number, outcome: TransactionOutcome): void {
    this.sessions.delete(session.connectionId);
    if (session.prepared) this.state.detached.push(session);
    else this.close(session, end, outcome);
  }

  /** However short they look, these are reported: the error log may show that the server ran on for long. */
  private restart(lastSeen: number): void {
    for (const session of this.sessions.values()) {
      if (session.prepared) this.state.detached.push(session);
      if (session.isOfEvent) this.close(session, session.lastActive, "unknown");
      if (!session.open || session.prepared) continue;
      this.scanResult.transactions.push({ ...this.describe(session, lastSeen, "abandoned"), restartedBy: this.time });
    }
    this.scanResult.stateEvents.push(stateEventOf("restart-seen", this.batch.recordAt(this.row)));
    this.sessions.clear();
    this.state.highestQueryId = 0;
    this.state.defaultAutocommit = true;
  }

  private describe(session: Session, until: number, outcome: TransactionOutcome): SeenTransaction {
    const { connectionId, user, host, start: time, fileId, offset, prepared, implicit, statements } = session;
    const end = Math.max(until, time);
    const idle = Math.max(session.idle, end - session.lastActive);
    const place = { log: this.log, time, fileId, offset };
    const { isSnapshot } = session;
    return { ...place, connectionId, user, host, end, outcome, prepared, implicit, isSnapshot, statements, idle };
  }
}

/** The session's transaction is rolled back, and its settings start afresh. */
const SESSION_ENDS = new Set([
  OP.DISCONNECT,
  OP.QUIT,
  OP.FAILED_CONNECT,
  OP.CHANGEUSER,
  OP.CHANGE_USER,
  OP.RESET_CONNECTION,
]);
