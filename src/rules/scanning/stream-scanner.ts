import type { EventBatch } from "../../model/event-batch.js";
import { GALERA_APPLIER } from "../../model/event-kind.js";
import { FLAG, isTableEvent, type LogKind, type LogRecord, OP } from "../../model/record.js";
import { copyOf } from "../../util/json.js";
import type { Span } from "../../util/time.js";
import type { BinlogFact } from "../binlog/facts.js";
import { BinlogScanner, type BinlogScanState, newBinlogState } from "../binlog/scanner.js";
import { type TrackerState, TransactionTracker } from "../transactions/tracker.js";
import { AuditSwitches, type SwitchesState } from "./audit-switches.js";
import { configChangesOf, scanForConfigChanges } from "./config-changes.js";
import { kindOfMessage } from "./error-messages.js";
import { type ClockFact, type ClockState, LogClock, newClock } from "./log-clock.js";
import type { Fact, ScanResult } from "./scan-result.js";
import { type SeenTransaction, type StateEvent, stateEventOf } from "./state-event.js";
import type { TrailFact } from "./trail/facts.js";
import { newTrailState, TrailScanner, type TrailState } from "./trail/trail-scanner.js";

const { "time-assumed": TIME_ASSUMED, "after-loss": AFTER_LOSS } = FLAG;
const { MESSAGE, UNPARSED } = OP;

/** Raise it when the scanner would pick out something else from the same records. Stored streams are then scanned again. */
export const SCANNER_VERSION = 5;

/** What a scanner must remember between two records. It is saved with the read position, as JSON. */
export interface ScannerState {
  /** Release 0.1.0 saved none. */
  version?: number;
  /** The earliest and the latest timestamp, right or wrong. */
  span: Span | null;
  clock: ClockState;
  switches: SwitchesState | null;
  tracker: TrackerState | null;
  trail: TrailState | null;
  binlog?: BinlogScanState;
  /** The audit log has had a record of Galera's applier. */
  hasGalera?: boolean;
}

export const NOTHING_SCANNED: ScannerState = {
  version: SCANNER_VERSION,
  span: null,
  clock: newClock(),
  switches: null,
  tracker: null,
  trail: null,
};

/** From the first to the last of a log's records whose timestamps are right. InnoDB's status is in no order. */
export function datedSpan(log: LogKind, { span, clock, binlog }: ScannerState): Span | null {
  if (log === "binlog") return binlog?.span ?? null;
  return log === "innodb" ? span : clock.span;
}

function kindsOf(record: LogRecord): (StateEvent["kind"] | false | undefined)[] {
  if (record.log === "innodb") return [/^---TRANSACTION .*, ACTIVE /.test(record.text) && "transaction-listed"];
  return [
    kindOfMessage(record),
    /^WSREP: (?:Loading provider (?!none)|Synchronized with group)/.test(record.text) && "galera",
    record.text.startsWith("server_audit: Query cache is enabled") && "query-cache",
    configChangesOf(record).length > 0 && "audit-config",
  ];
}

/** mysqld_safe and other scripts write to the error log too, with no level, and some of them in another time zone. */
function isServersOwn(batch: EventBatch, row: number): boolean {
  return batch.operation[row] !== MESSAGE || batch.textAt(row).startsWith("server_audit: ");
}

/** For each row of the batch that is being scanned, its timestamp, or NaN where that is wrong. All scanners share it. */
let times = new Float64Array(0);

/** The first step of the rules: goes through one log of one server, in order and fast, and picks out the rare state events. */
export class StreamScanner {
  private span: Span | null;
  private hasGalera: boolean | undefined;
  private readonly clock: ClockState;
  private readonly trail: TrailState | null;
  private readonly binlog: BinlogScanState | undefined;
  private readonly switches: AuditSwitches;
  private readonly tracker: TransactionTracker;

  constructor(
    private readonly log: LogKind,
    transactionFloor: number,
    state: ScannerState,
  ) {
    this.span = state.span;
    this.hasGalera = state.hasGalera;
    this.clock = copyOf(state.clock);
    this.trail = log === "audit" ? copyOf(state.trail ?? newTrailState()) : null;
    this.binlog = log === "binlog" ? copyOf(state.binlog ?? newBinlogState()) : undefined;
    this.switches = new AuditSwitches(state.switches);
    this.tracker = new TransactionTracker(log, transactionFloor, state.tracker);
  }

  /** The time at which the log's clock stands. */
  get latest(): number {
    if (this.binlog) return this.binlog.span?.end ?? -Infinity;
    return (this.log === "innodb" ? this.span?.end : this.clock.reading) ?? -Infinity;
  }

  /** Scans the rows from `from` on, which were read at the time `readAt`, and adds what it sees to `scanResult`. */
  scan(batch: EventBatch, from: number, scanResult: ScanResult, readAt: number): void {
    const returns = this.readTimes(batch, from, scanResult, readAt);
    if (batch.log === "audit" || batch.log === "general") {
      scanForConfigChanges(batch, from, scanResult.stateEvents);
      if (batch.log === "audit" && !this.hasGalera) this.lookForGalera(batch, from, scanResult);
      this.switches.scan(batch, from, scanResult.stateEvents);
      this.tracker.scan(batch, from, scanResult, times);
      const facts: TrailFact[] = [];
      if (this.trail) new TrailScanner(this.trail, returns).scan(batch, from, times, facts);
      for (const fact of facts) scanResult.facts.push(fact);
      return;
    }
    if (this.binlog) {
      const facts: BinlogFact[] = [];
      new BinlogScanner(this.binlog, readAt).scan(batch, from, facts);
      for (const fact of facts) scanResult.facts.push(fact);
      return;
    }
    for (let row = from; row < batch.length; row++) {
      const record = batch.recordAt(row);
      for (const kind of kindsOf(record)) if (kind) scanResult.stateEvents.push(stateEventOf(kind, record));
    }
  }

  openTransactions(quietUntil?: number): SeenTransaction[] {
    return this.tracker.stillOpen(quietUntil);
  }

  /** What the latest records show, and later ones may still change. */
  openFacts(): Fact[] {
    const ofTrail = this.trail ? new TrailScanner(copyOf(this.trail)).finish() : [];
    const ofBinlog = this.binlog ? new BinlogScanner(this.binlog).openFacts() : [];
    return [...new LogClock(this.clock).openFacts(), ...ofTrail, ...ofBinlog];
  }

  save(): ScannerState {
    return {
      version: SCANNER_VERSION,
      span: this.span,
      clock: copyOf(this.clock),
      switches: this.switches.save(),
      tracker: this.tracker.save(),
      trail: copyOf(this.trail),
      ...(this.hasGalera && { hasGalera: true }),
      ...(this.binlog && { binlog: copyOf(this.binlog) }),
    };
  }

  private lookForGalera(batch: EventBatch, from: number, { stateEvents }: ScanResult): void {
    const { values } = batch.clients;
    if (!values.some(({ user }) => user === GALERA_APPLIER)) return;
    for (let row = from; row < batch.length && !this.hasGalera; row++) {
      // A client can give that name at a login that fails.
      if (values[batch.client[row] as number]?.user !== GALERA_APPLIER || !isTableEvent(batch.operation[row] as number))
        continue;
      stateEvents.push(stateEventOf("galera", batch.recordAt(row)));
      this.hasGalera = true;
    }
  }

  /** Fills `times`, and returns the rows at which the clock came back from a wrong timestamp. */
  private readTimes(batch: EventBatch, from: number, scanResult: ScanResult, readAt: number): ReadonlySet<number> {
    const { time, flags, operation, length } = batch;
    if (times.length < length) times = new Float64Array(time.length);
    const clock = new LogClock(this.clock, readAt);
    const facts: ClockFact[] = [];
    let [timestamp, believed] = [Number.NaN, Number.NaN];
    for (let row = from; row < length; row++) {
      if ((flags[row] as number) & AFTER_LOSS)
        scanResult.stateEvents.push(stateEventOf("lines-skipped", batch.recordAt(row)));
      const each = time[row] as number;
      if (each !== timestamp && !((flags[row] as number) & TIME_ASSUMED)) {
        this.span = { start: Math.min(this.span?.start ?? each, each), end: Math.max(this.span?.end ?? each, each) };
        if (this.log !== "innodb" && !this.binlog && operation[row] !== UNPARSED && isServersOwn(batch, row)) {
          timestamp = each;
          believed = clock.read(batch, row, facts) ? each : Number.NaN;
        }
      }
      times[row] = believed;
    }
    for (const fact of facts) scanResult.facts.push(fact);
    return clock.returns;
  }
}
