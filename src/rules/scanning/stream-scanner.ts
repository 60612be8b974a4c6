import type { EventBatch } from "../../model/event-batch.js";
import { FLAG, type LogKind, type LogRecord } from "../../model/record.js";
import type { Span } from "../../model/time.js";
import { type SeenTransaction, type Sightings, type Signal, signalOf } from "../signal.js";
import { type TrackerState, TransactionTracker } from "../transactions/tracker.js";
import { AuditSwitches, type SwitchesState } from "./audit-switches.js";
import { configChangesOf, scanForConfigChanges } from "./config-changes.js";
import { kindOfMessage } from "./error-messages.js";

const { "time-assumed": TIME_ASSUMED, "after-loss": AFTER_LOSS } = FLAG;

/** What a scanner must remember between two records. It is saved with the read position, as JSON. */
export interface ScannerState {
  /** The earliest and the latest time seen. */
  span: Span | null;
  switches: SwitchesState | null;
  tracker: TrackerState | null;
}

export const NOTHING_SCANNED: ScannerState = { span: null, switches: null, tracker: null };

function kindsOf(record: LogRecord): (Signal["kind"] | false | undefined)[] {
  if (record.log === "innodb") return [/^---TRANSACTION .*, ACTIVE /.test(record.text) && "transaction-listed"];
  return [
    kindOfMessage(record),
    record.text.startsWith("server_audit: Query cache is enabled") && "query-cache",
    configChangesOf(record).length > 0 && "audit-config",
  ];
}

/** The first step of the rules: goes through one log of one server, in order and fast, and picks out the rare signals. */
export class StreamScanner {
  private earliest: number;
  latest: number;
  private readonly switches: AuditSwitches;
  private readonly tracker: TransactionTracker;

  constructor(log: LogKind, transactionFloor: number, state: ScannerState) {
    this.earliest = state.span?.start ?? Number.POSITIVE_INFINITY;
    this.latest = state.span?.end ?? Number.NEGATIVE_INFINITY;
    this.switches = new AuditSwitches(state.switches);
    this.tracker = new TransactionTracker(log, transactionFloor, state.tracker);
  }

  /** Scans the rows from `from` on, and adds what it sees to `sightings`. */
  scan(batch: EventBatch, from: number, sightings: Sightings): void {
    this.widenSpan(batch, from, sightings);
    if (batch.log === "audit" || batch.log === "general") {
      scanForConfigChanges(batch, from, sightings.signals);
      this.switches.scan(batch, from, sightings.signals);
      this.tracker.scan(batch, from, sightings);
      return;
    }
    for (let row = from; row < batch.length; row++) {
      const record = batch.recordAt(row);
      for (const kind of kindsOf(record)) if (kind) sightings.signals.push(signalOf(kind, record));
    }
  }

  openTransactions(quietUntil?: number): SeenTransaction[] {
    return this.tracker.stillOpen(quietUntil);
  }

  save(): ScannerState {
    return {
      span: this.earliest <= this.latest ? { start: this.earliest, end: this.latest } : null,
      switches: this.switches.save(),
      tracker: this.tracker.save(),
    };
  }

  private widenSpan(batch: EventBatch, from: number, { signals }: Sightings): void {
    const { time, flags, length } = batch;
    for (let row = from; row < length; row++) {
      if ((flags[row] as number) & AFTER_LOSS) signals.push(signalOf("lines-skipped", batch.recordAt(row)));
      if ((flags[row] as number) & TIME_ASSUMED) continue;
      const each = time[row] as number;
      if (each < this.earliest) this.earliest = each;
      if (each > this.latest) this.latest = each;
    }
  }
}
