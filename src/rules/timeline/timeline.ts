import type { CoverageInterval } from "../../model/answers.js";
import type { Span } from "../../model/time.js";
import type { History, Lookups } from "../history.js";
import type { Signal } from "../signal.js";
import { changesIn, type SwitchSignals } from "./changes.js";
import { coverageOver } from "./coverage.js";
import { type Gap, Judge } from "./judge.js";
import { livesOf } from "./lives.js";
import { inWrittenOrder } from "./order.js";
import { phasesOf } from "./phases.js";
import { type Crash, LifecycleReader, type Run } from "./runs.js";

/** When a server ran, crashed and audited. Coverage and the rules all read this one account, so they cannot disagree. */
export interface Timeline {
  messages: Signal[];
  switches: SwitchSignals;
  runs: Run[];
  crashes: Crash[];
  gaps: Gap[];
  coverage: CoverageInterval[];
}

export async function timelineOf(history: History, span: Span, lookups: Lookups): Promise<Timeline> {
  const messages = inWrittenOrder(history.signals, "error");
  const switches = {
    audit: inWrittenOrder(history.signals, "audit"),
    general: inWrittenOrder(history.signals, "general"),
  };
  const lifecycle = new LifecycleReader(lookups, span.start, history.logs.error);
  const { runs, crashes, between } = await lifecycle.read(livesOf(messages));

  const judge = new Judge(history, lookups);
  for (const [index, run] of runs.entries()) {
    const previousEnd = runs[index - 1]?.end ?? Number.NEGATIVE_INFINITY;
    const during = ({ record: { time } }: Signal) => time >= run.start && time > previousEnd && time <= run.end;
    const own = { audit: switches.audit.filter(during), general: switches.general.filter(during) };
    const changes = await changesIn(run, run.life?.serving ?? [], own, history.logs.error, lookups);
    for (const phase of phasesOf(run, changes)) await judge.judge(phase, run);
  }
  const coverage = coverageOver(span, [...between, ...judge.intervals]);
  return { messages, switches, runs, crashes, gaps: judge.gaps, coverage };
}
