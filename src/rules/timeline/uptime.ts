import type { LogRecord } from "../../model/record.js";
import { MINUTE, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { Claim } from "../coverage/reasons.js";
import type { StateEvent } from "../scanning/state-event.js";
import type { ServerProcess } from "./processes.js";
import type { RecordLookups } from "./trusted-lookups.js";

/** A time in which the server served clients. Its end is infinite while it does. */
export interface Uptime extends Span {
  /** Undefined where only the audit or general log shows the uptime interval. */
  serverProcess: ServerProcess | undefined;
  /** The end is the last sign of life, not the moment at which the server stopped. */
  endBounded: boolean;
}

/** The server died at some time in this span. Its end is infinite until the server starts again. */
export interface Crash extends Span {
  lastSign: LogRecord | undefined;
  serverProcess: ServerProcess;
  next: ServerProcess | undefined;
}

export interface Lifecycle {
  uptimes: Uptime[];
  crashes: Crash[];
  /** All the time outside the uptime intervals. */
  between: Claim[];
}

type NotServing =
  "starting" | "shut-down" | "crashed" | "failed-start" | "crashed-sometime" | "stop-not-logged" | "start-not-logged";

const CLIENT_LOGS = ["audit", "general"] as const;

/** Works out when one server process served, and how it ended. */
export class LifecycleReader {
  private readonly result: Lifecycle = { uptimes: [], crashes: [], between: [] };

  constructor(
    private readonly lookups: RecordLookups,
    private readonly firstTime: number,
    private readonly errorLog: Span | undefined,
    /** Spans in which the audit or general log shows a restart. Each ends with the first record after it. */
    private readonly restarts: readonly Span[],
  ) {}

  async read(serverProcess: ServerProcess, next: ServerProcess | undefined): Promise<Lifecycle> {
    await this.readProcess(serverProcess, next);
    return this.result;
  }

  private async readProcess(serverProcess: ServerProcess, next: ServerProcess | undefined): Promise<void> {
    const begin = Math.max(serverProcess.begin, this.firstTime);
    const nextBegin = next?.begin ?? Infinity;
    const isFirst = serverProcess.begin < this.firstTime;
    serverProcess.fatal ??= await this.confirmedKill(serverProcess, nextBegin);
    const ending = serverProcess.shutdown ?? serverProcess.abort ?? serverProcess.fatal;
    const start = serverProcess.ready?.record.time ?? begin;
    const served = serverProcess.ready !== undefined || (isFirst && !serverProcess.abort);

    if (serverProcess.ready) this.notServing(begin, start, "starting");
    if (served && !ending) return this.readUnended(serverProcess, next, start);
    const end = ending?.record.time ?? begin;
    if (served) this.result.uptimes.push({ start, end, serverProcess, endBounded: false });
    else this.notServing(begin, end, "starting");

    const killedInShutdown = serverProcess.shutdown && !serverProcess.complete && next?.recovery;
    const crash = { start: serverProcess.fatal?.record.time ?? end, end: nextBegin, lastSign: undefined };
    if (serverProcess.fatal || killedInShutdown) this.result.crashes.push({ ...crash, serverProcess, next });
    const withoutCrash = serverProcess.abort ? "failed-start" : ending ? "shut-down" : "starting";
    const reason = serverProcess.fatal ? "crashed" : withoutCrash;
    const gone = serverProcess.complete ?? serverProcess.fatal ?? serverProcess.abort;
    await this.readDowntime(
      { start: end, end: nextBegin },
      (gone?.record.time ?? end + MINUTE) + TIMESTAMP_SLACK,
      reason,
    );
  }

  /** If clients were served afterwards, another server on the machine was killed. */
  private async confirmedKill({ killed }: ServerProcess, nextBegin: number): Promise<StateEvent | undefined> {
    if (!killed) return undefined;
    const after = { start: killed.record.time + TIMESTAMP_SLACK, end: nextBegin - TIMESTAMP_SLACK };
    return after.start <= after.end && (await this.lookups.firstRecord(CLIENT_LOGS, after)) ? undefined : killed;
  }

  /** An uptime interval with no line about its end is still going, or crashed, or ended before the error log begins. */
  private async readUnended(
    serverProcess: ServerProcess,
    next: ServerProcess | undefined,
    start: number,
  ): Promise<void> {
    if (!next) return this.readLastUptime(serverProcess, start);
    const lastEvent = (serverProcess.serving.at(-1) ?? serverProcess.ready)?.record;
    const lastRecord = await this.lookups.lastSignOfLife({ start, end: next.begin - 1 });
    const lastSign = lastRecord && lastRecord.time >= (lastEvent?.time ?? start) ? lastRecord : lastEvent;
    const end = lastSign?.time ?? start;
    if (lastSign) this.result.uptimes.push({ start, end, serverProcess, endBounded: true });
    const errorLogSawUptime = lastSign !== undefined && end >= (this.errorLog?.start ?? Infinity);
    if (errorLogSawUptime || next.recovery) {
      this.result.crashes.push({ start: end, end: next.begin, lastSign, serverProcess, next });
      this.notServing(end, next.begin, "crashed-sometime");
    } else {
      this.notServing(end, next.begin, "stop-not-logged");
    }
  }

  /** A restart after the error log's last line shows that this copy of it is stale, and says nothing of the time since. */
  private async readLastUptime(serverProcess: ServerProcess, start: number): Promise<void> {
    const unlogged = this.restarts.filter(
      (span) => span.end > (this.errorLog?.end ?? Infinity) + TIMESTAMP_SLACK && span.start > start,
    );
    const restart = unlogged.reduce((first, { end }) => Math.min(first, end), Infinity);
    if (restart === Infinity)
      return void this.result.uptimes.push({ start, end: Infinity, serverProcess, endBounded: false });
    const end = (await this.lookups.lastSignOfLife({ start, end: restart - 1 }))?.time ?? start;
    this.result.uptimes.push(
      { start, end, serverProcess, endBounded: true },
      { start: restart, end: Infinity, serverProcess: undefined, endBounded: false },
    );
    this.notServing(end, restart, "start-not-logged");
  }

  /** Clients' records after `silentFrom` show an uptime interval that the error log has no line of. */
  private async readDowntime(span: Span, silentFrom: number, reason: NotServing): Promise<void> {
    const quiet = { start: silentFrom, end: span.end - TIMESTAMP_SLACK };
    const first = quiet.start <= quiet.end ? await this.lookups.firstRecord(CLIENT_LOGS, quiet) : undefined;
    if (!first) return this.notServing(span.start, span.end, reason);
    const end = span.end === Infinity ? Infinity : ((await this.lookups.lastSignOfLife(quiet)) ?? first).time;
    this.notServing(span.start, first.time, "start-not-logged");
    this.result.uptimes.push({ start: first.time, end, serverProcess: undefined, endBounded: end !== Infinity });
    this.notServing(end, span.end, "stop-not-logged");
  }

  private notServing(start: number, end: number, kind: NotServing): void {
    if (end > start) this.result.between.push({ start, end, reason: { kind } });
  }
}
