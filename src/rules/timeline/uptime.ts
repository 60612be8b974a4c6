import type { LogRecord } from "../../model/record.js";
import { MINUTE, type Span, STAMP_SLACK } from "../../util/time.js";
import type { Claim } from "../coverage/reasons.js";
import type { RecordLookups } from "./clock.js";
import type { Life } from "./processes.js";

/** A time in which the server served clients. Its end is infinite while it does. */
export interface Run extends Span {
  /** Undefined where only the audit or general log shows the run. */
  life: Life | undefined;
  /** The end is the last sign of life, not the moment at which the server stopped. */
  endBounded: boolean;
}

/** The server died at some time in this span. Its end is infinite until the server starts again. */
export interface Crash extends Span {
  lastSign: LogRecord | undefined;
  life: Life;
  next: Life | undefined;
}

export interface Lifecycle {
  runs: Run[];
  crashes: Crash[];
  /** All the time outside the runs. */
  between: Claim[];
}

type NotServing =
  "starting" | "shut-down" | "crashed" | "failed-start" | "crashed-sometime" | "stop-not-logged" | "start-not-logged";

const NEVER = Number.POSITIVE_INFINITY;
const CLIENT_LOGS = ["audit", "general"] as const;

/** Works out when the server served, was down, and crashed. */
export class LifecycleReader {
  private readonly result: Lifecycle = { runs: [], crashes: [], between: [] };

  constructor(
    private readonly lookups: RecordLookups,
    private readonly firstTime: number,
    private readonly errorLog: Span | undefined,
    /** Spans in which the audit or general log shows a restart. Each ends with the first record after it. */
    private readonly restarts: readonly Span[],
  ) {}

  async read(lives: readonly Life[]): Promise<Lifecycle> {
    for (const [index, life] of lives.entries()) await this.readLife(life, lives[index + 1]);
    return this.result;
  }

  private async readLife(life: Life, next: Life | undefined): Promise<void> {
    const begin = Math.max(life.begin, this.firstTime);
    const nextBegin = next?.begin ?? NEVER;
    const isFirst = life.begin < this.firstTime;
    const ending = life.shutdown ?? life.abort ?? life.fatal;
    const start = life.ready?.record.time ?? begin;
    const served = life.ready !== undefined || (isFirst && !life.abort);

    if (life.ready) this.notServing(begin, start, "starting");
    if (served && !ending) return this.readUnended(life, next, start);
    const end = ending?.record.time ?? begin;
    if (served) this.result.runs.push({ start, end, life, endBounded: false });
    else this.notServing(begin, end, "starting");

    const killedInShutdown = life.shutdown && !life.complete && next?.recovery;
    if (life.fatal || killedInShutdown) {
      this.result.crashes.push({
        start: life.fatal?.record.time ?? end,
        end: nextBegin,
        lastSign: undefined,
        life,
        next,
      });
    }
    const reason = life.fatal ? "crashed" : life.abort ? "failed-start" : ending ? "shut-down" : "starting";
    const gone = life.complete ?? life.fatal ?? life.abort;
    await this.readDowntime({ start: end, end: nextBegin }, (gone?.record.time ?? end + MINUTE) + STAMP_SLACK, reason);
  }

  /** A run with no line about its end is still going, or crashed, or ended before the error log begins. */
  private async readUnended(life: Life, next: Life | undefined, start: number): Promise<void> {
    if (!next) return this.readLastRun(life, start);
    const lastSignal = (life.serving.at(-1) ?? life.ready)?.record;
    const lastRecord = await this.lookups.lastSignOfLife({ start, end: next.begin - 1 });
    const lastSign = lastRecord && lastRecord.time >= (lastSignal?.time ?? start) ? lastRecord : lastSignal;
    const end = lastSign?.time ?? start;
    if (lastSign) this.result.runs.push({ start, end, life, endBounded: true });
    const errorLogSawRun = lastSign !== undefined && end >= (this.errorLog?.start ?? NEVER);
    if (errorLogSawRun || next.recovery) {
      this.result.crashes.push({ start: end, end: next.begin, lastSign, life, next });
      this.notServing(end, next.begin, "crashed-sometime");
    } else {
      this.notServing(end, next.begin, "stop-not-logged");
    }
  }

  /** A restart after the error log's last line shows that this copy of it is stale, and says nothing of the time since. */
  private async readLastRun(life: Life, start: number): Promise<void> {
    const unlogged = this.restarts.filter(
      (span) => span.end > (this.errorLog?.end ?? NEVER) + STAMP_SLACK && span.start > start,
    );
    const restart = unlogged.reduce((first, { end }) => Math.min(first, end), NEVER);
    if (restart === NEVER) return void this.result.runs.push({ start, end: NEVER, life, endBounded: false });
    const end = (await this.lookups.lastSignOfLife({ start, end: restart - 1 }))?.time ?? start;
    this.result.runs.push(
      { start, end, life, endBounded: true },
      { start: restart, end: NEVER, life: undefined, endBounded: false },
    );
    this.notServing(end, restart, "start-not-logged");
  }

  /** Clients' records after `silentFrom` show a run that the error log has no line of. */
  private async readDowntime(span: Span, silentFrom: number, reason: NotServing): Promise<void> {
    const silence = { start: silentFrom, end: span.end - STAMP_SLACK };
    const first = silence.start <= silence.end ? await this.lookups.firstRecord(CLIENT_LOGS, silence) : undefined;
    if (!first) return this.notServing(span.start, span.end, reason);
    const end = span.end === NEVER ? NEVER : ((await this.lookups.lastSignOfLife(silence)) ?? first).time;
    this.notServing(span.start, first.time, "start-not-logged");
    this.result.runs.push({ start: first.time, end, life: undefined, endBounded: end !== NEVER });
    this.notServing(end, span.end, "stop-not-logged");
  }

  private notServing(start: number, end: number, kind: NotServing): void {
    if (end > start) this.result.between.push({ start, end, reason: { kind } });
  }
}
