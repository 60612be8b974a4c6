import { SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { History } from "../history.js";
import type { StateEvent } from "../scanning/state-event.js";
import { isOff, type OffState, type Phase } from "./phases.js";
import { isStop } from "./processes.js";
import type { RecordLookups } from "./trusted-lookups.js";
import type { Uptime } from "./uptime.js";

/** A time in which the server served with auditing off, or, for `loaded`, with nothing to show it on or off. */
export interface Gap extends Span {
  state: OffState | "loaded";
  bounded: boolean;
  stateEvents: StateEvent[];
  endedBy: StateEvent | undefined;
  uptime: Uptime;
}

/** Whether auditing was on until the gap, as against not from the server's start. */
export function beginsWhileServing({ state, stateEvents }: Gap): boolean {
  return state === "stopped" || (state === "discarding" && !stateEvents.some(({ kind }) => kind === "server-ready"));
}

/** A time in which the error log shows no stop of logging, and would have. That alone makes no time audited. */
export interface LoggingSpan extends Span {
  /** Enterprise Audit's filters did not load. */
  logsEverything: boolean;
}

/** Sorts the plugin's phases into gaps and logging, holding each against the records that were written in it. */
export class GapFinder {
  readonly gaps: Gap[] = [];
  readonly logging: LoggingSpan[] = [];

  constructor(
    private readonly history: History,
    private readonly lookups: RecordLookups,
  ) {}

  async read(phase: Phase, uptime: Uptime): Promise<void> {
    const { state } = phase;
    if (state === "logging" || state === "logging-all") this.addLogging(phase, state === "logging-all");
    else if (isOff(state)) await this.readOff(phase, state, uptime);
    else if (state === "loaded") await this.readLoaded(phase, uptime);
    else if (state === "unseen") await this.readUnseen(phase, uptime);
  }

  /** Audit records inside a gap show that the error log lacks the line that ended it. */
  private async readOff(phase: Phase, state: OffState, uptime: Uptime): Promise<void> {
    const stop = phase.stateEvents.find(isStop);
    const onlyInferred = state === "stopped" && !stop;
    const quiet = { start: (stop?.record.time ?? phase.start) + TIMESTAMP_SLACK, end: phase.end - TIMESTAMP_SLACK };
    const record = onlyInferred ? undefined : await this.firstAuditRecord(quiet);
    if (!record) this.addGap(phase, state, uptime, phase.endedBy?.kind === "records-resumed");
    else if (state !== "absent")
      this.addGap({ ...phase, end: record.time, endedBy: { kind: "records-resumed", record } }, state, uptime, true);
  }

  private async readLoaded(phase: Phase, uptime: Uptime): Promise<void> {
    if (phase.endedBy?.kind === "logging-started") {
      // INSTALL prints both messages at once.
      const isInstall = phase.end <= phase.start + SECOND && phase.stateEvents[0]?.kind === "plugin-loaded";
      return isInstall ? undefined : this.readOff(phase, "not-logging", uptime);
    }
    const record = await this.firstAuditRecord({ start: phase.start, end: phase.end });
    if (record) this.addLogging({ start: record.time, end: phase.end });
    else if (phase.endedBy?.kind === "logging-stopped") return;
    else if (await this.provesNoLogging(phase)) this.addGap(phase, "not-logging", uptime, false);
    else if (phase.end > phase.start) this.addGap(phase, "loaded", uptime, false);
  }

  /** Clients were at work and left no audit record, and not merely because that part of the audit log is gone. */
  private async provesNoLogging(phase: Phase): Promise<boolean> {
    const { logs, stateEvents } = this.history;
    const announcesLogging = stateEvents.some(({ kind }) => kind === "logging-started");
    if (!logs.audit || (logs.audit.start >= phase.start && !announcesLogging)) return false;
    return (await this.lookups.firstRecord(["general"], { start: phase.start, end: phase.end })) !== undefined;
  }

  /** The plugin prints every start and stop. So its state cannot change while the error log is silent. */
  private async readUnseen(phase: Phase, uptime: Uptime): Promise<void> {
    const isOtherServer = uptime.serverProcess?.start !== undefined;
    const errorLogStart = uptime.serverProcess && !isOtherServer ? this.history.logs.error?.start : undefined;
    const start = Math.max(phase.start, errorLogStart ?? phase.end);
    if (start >= phase.end) return;
    const { kind } = phase.endedBy ?? {};
    if (kind !== "logging-started" && kind !== "plugin-loaded") this.addLogging({ start, end: phase.end });
    else if (
      phase.end - start > TIMESTAMP_SLACK &&
      !(await this.firstAuditRecord({ start, end: phase.end - TIMESTAMP_SLACK }))
    )
      this.addGap({ ...phase, start }, kind === "plugin-loaded" ? "absent" : "not-logging", uptime, true);
  }

  private async firstAuditRecord(span: Span) {
    const log = this.history.logs.audit;
    const overlaps = log && span.start <= span.end && log.start <= span.end && log.end >= span.start;
    return overlaps ? this.lookups.firstRecord(["audit"], span) : undefined;
  }

  private addGap(phase: Phase, state: Gap["state"], uptime: Uptime, isBounded: boolean): void {
    const { start, end, stateEvents, endedBy } = phase;
    const bounded = isBounded || (!endedBy && uptime.endBounded);
    this.gaps.push({ start, end, state, bounded, stateEvents, endedBy, uptime });
  }

  private addLogging({ start, end }: Span, logsEverything = false): void {
    this.logging.push({ start, end, logsEverything });
  }
}
