import type { CoverageInterval } from "../../model/answers.js";
import { SECOND, type Span, STAMP_SLACK } from "../../model/time.js";
import type { History, Lookups } from "../history.js";
import type { Signal } from "../signal.js";
import { isStop } from "./lives.js";
import { isOff, type Phase } from "./phases.js";
import type { Run } from "./runs.js";

/** A time in which the server served with auditing off, or, for `loaded`, with nothing to show it on or off. */
export interface Gap extends Span {
  state: "stopped" | "absent" | "not-logging" | "loaded";
  bounded: boolean;
  signals: Signal[];
  endedBy: Signal | undefined;
  run: Run;
}

const GAP_REASONS: Record<Gap["state"], string> = {
  stopped: "audit logging was stopped",
  absent: "the audit plugin was not loaded",
  "not-logging": "the audit plugin was not logging",
  loaded: "the audit plugin was loaded; nothing shows whether it logged",
};

/** Turns phases into coverage and gaps, holding each against the records that were or were not written in it. */
export class Judge {
  readonly intervals: CoverageInterval[] = [];
  readonly gaps: Gap[] = [];

  constructor(
    private readonly history: History,
    private readonly lookups: Lookups,
  ) {}

  async judge(phase: Phase, run: Run): Promise<void> {
    const { state } = phase;
    if (state === "logging") this.cover(phase, "audited", "audit logging was on");
    else if (state === "logging-all")
      this.cover(phase, "audited", "the filters did not load, so everything was logged");
    else if (state === "doubtful") this.cover(phase, "unknown", "the plugin may have been uninstalled");
    else if (isOff(state)) await this.judgeOff(phase, state as Gap["state"], run);
    else if (state === "loaded") await this.judgeLoaded(phase, run);
    else await this.judgeUnseen(phase, run);
  }

  /** Audit records inside a gap show that the error log lacks the line that ended it. */
  private async judgeOff(phase: Phase, state: Gap["state"], run: Run): Promise<void> {
    const stop = phase.signals.find(isStop);
    const onlyInferred = state === "stopped" && !stop;
    const silence = { start: (stop?.record.time ?? phase.start) + STAMP_SLACK, end: phase.end - STAMP_SLACK };
    const record = onlyInferred ? undefined : await this.firstAuditRecord(silence);
    if (!record) return this.addGap(phase, state, run, phase.endedBy?.kind === "records-resumed");
    if (state !== "absent")
      this.addGap({ ...phase, end: record.time, endedBy: { kind: "records-resumed", record } }, state, run, true);
    await this.judgeByRecords({ start: state === "absent" ? phase.start : record.time, end: phase.end });
  }

  private async judgeLoaded(phase: Phase, run: Run): Promise<void> {
    if (phase.endedBy?.kind === "logging-started") {
      // INSTALL prints both messages at once.
      if (phase.end > phase.start + SECOND || phase.signals[0]?.kind !== "plugin-loaded")
        await this.judgeOff(phase, "not-logging", run);
      else this.cover(phase, "unknown", GAP_REASONS.loaded);
      return;
    }
    const record = await this.firstAuditRecord({ start: phase.start, end: phase.end });
    const since = phase.endedBy?.kind === "logging-stopped" && !record ? phase.end : record?.time;
    if (since !== undefined) {
      this.cover({ start: phase.start, end: since }, "unknown", GAP_REASONS.loaded);
      this.cover({ start: since, end: phase.end }, "audited", "audit logging was on");
    } else if (await this.provesSilence(phase)) this.addGap(phase, "not-logging", run, false);
    else if (phase.end > phase.start) this.addGap(phase, "loaded", run, false);
  }

  /** Clients were at work and left no audit record, and not merely because that part of the audit log is gone. */
  private async provesSilence(phase: Phase): Promise<boolean> {
    const { logs, signals } = this.history;
    const announcesLogging = signals.some(({ kind }) => kind === "logging-started");
    if (!logs.audit || (logs.audit.start >= phase.start && !announcesLogging)) return false;
    return (await this.lookups.firstRecord(["general"], { start: phase.start, end: phase.end })) !== undefined;
  }

  /** The plugin prints every start and stop. So while the error log is silent, what is true at one time is true at all. */
  private async judgeUnseen(phase: Phase, run: Run): Promise<void> {
    const otherServer = run.life?.start !== undefined;
    const watchedFrom = run.life && !otherServer ? this.history.logs.error?.start : undefined;
    const start = Math.min(Math.max(phase.start, watchedFrom ?? phase.end), phase.end);
    await this.judgeByRecords({ start: phase.start, end: start });
    if (start === phase.end) return;
    const watched = { ...phase, start };
    const { kind } = phase.endedBy ?? {};
    if (kind === "logging-started" || kind === "plugin-loaded") {
      if (await this.firstAuditRecord({ start, end: phase.end - STAMP_SLACK })) await this.judgeByRecords(watched);
      else if (phase.end - start > STAMP_SLACK)
        this.addGap(watched, kind === "plugin-loaded" ? "absent" : "not-logging", run, true);
      else this.cover(watched, "unknown", "no log shows whether auditing was on");
    } else if (kind === "logging-stopped" || (await this.firstAuditRecord(watched))) {
      this.cover(watched, "audited", "audit logging was on");
    } else this.cover(watched, "unknown", "no log shows whether auditing was on");
  }

  private async judgeByRecords(span: Span): Promise<void> {
    if (span.end <= span.start) return;
    const unproven = this.history.logs.audit
      ? "no error log for this time, and the audit log has a break"
      : "no log shows whether auditing was on";
    let start = span.start;
    for (const unbroken of this.history.logs.audit ? await this.lookups.unbrokenAuditSpans(span) : []) {
      this.cover({ start, end: unbroken.start }, "unknown", unproven);
      this.cover(unbroken, "audited", "no error log for this time, but the audit log is unbroken");
      start = unbroken.end;
    }
    this.cover({ start, end: span.end }, "unknown", unproven);
  }

  private async firstAuditRecord(span: Span) {
    const log = this.history.logs.audit;
    const overlaps = log && span.start <= span.end && log.start <= span.end && log.end >= span.start;
    return overlaps ? this.lookups.firstRecord(["audit"], span) : undefined;
  }

  private addGap({ start, end, signals, endedBy }: Phase, state: Gap["state"], run: Run, bounded: boolean): void {
    this.gaps.push({ start, end, state, bounded: bounded || (!endedBy && run.endBounded), signals, endedBy, run });
    this.intervals.push({
      start,
      end,
      state: state === "loaded" ? "unknown" : "unaudited",
      reason: GAP_REASONS[state],
    });
  }

  private cover({ start, end }: Span, state: CoverageInterval["state"], reason: string): void {
    if (end > start) this.intervals.push({ start, end, state, reason });
  }
}
