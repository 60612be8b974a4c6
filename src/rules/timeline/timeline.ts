import type { CoverageInterval, CoverageState } from "../../model/answers.js";
import { HOUR, type Span } from "../../model/time.js";
import type { History, Lookups } from "../history.js";
import type { Signal } from "../signal.js";
import { changesIn, type SwitchSignals } from "./changes.js";
import { coverageOver, withUnknown } from "./coverage.js";
import { type Gap, Judge } from "./judge.js";
import { livesOf } from "./lives.js";
import { inWrittenOrder } from "./order.js";
import { phasesOf } from "./phases.js";
import { isAmbiguous, settleRepeatedHour } from "./repeated-hour.js";
import { type Crash, LifecycleReader, type Run } from "./runs.js";

/** When a server ran, crashed and audited. Coverage and the rules all read this one account, so they cannot disagree. */
export interface Timeline {
  messages: Signal[];
  switches: SwitchSignals;
  runs: Run[];
  crashes: Crash[];
  gaps: Gap[];
  coverage: CoverageInterval[];
  state: CoverageState;
}

/** Spans of which the signals may give a wrong account. */
function doubtsOf({ losses }: History, messages: readonly Signal[]): (Span & { reason: string })[] {
  const ambiguous = messages.filter(({ record }) => isAmbiguous(record));
  return [
    ...losses.map(({ start, end, log }) => ({ start, end, reason: `part of the ${log} log was lost` })),
    ...ambiguous.map(({ record: { time } }) => ({
      start: time,
      end: time + HOUR,
      reason: "the error log's stamp is in the hour that repeats",
    })),
  ];
}

export async function timelineOf(history: History, span: Span, lookups: Lookups): Promise<Timeline> {
  const switches = {
    audit: inWrittenOrder(history.signals, "audit"),
    general: inWrittenOrder(history.signals, "general"),
  };
  const messages = await settleRepeatedHour(
    inWrittenOrder(history.signals, "error"),
    [...switches.audit, ...switches.general],
    lookups,
  );
  const restarts = history.signals.filter(({ kind }) => kind === "restart-seen").map(({ record }) => record.time);
  const lifecycle = new LifecycleReader(lookups, span.start, history.logs.error, restarts);
  const { runs, crashes, between } = await lifecycle.read(livesOf(messages));

  const judge = new Judge(history, lookups);
  for (const [index, run] of runs.entries()) {
    const previousEnd = runs[index - 1]?.end ?? Number.NEGATIVE_INFINITY;
    const during = ({ record: { time } }: Signal) => time >= run.start && time > previousEnd && time <= run.end;
    const own = { audit: switches.audit.filter(during), general: switches.general.filter(during) };
    const changes = await changesIn(run, run.life?.serving ?? [], own, history.logs.error, lookups);
    for (const phase of phasesOf(run, changes)) await judge.judge(phase, run);
  }
  const intervals = [...between, ...judge.intervals];
  const proven = coverageOver(span, intervals);
  const withDoubts = doubtsOf(history, messages).reduce(
    (known, { reason, ...doubt }) => withUnknown(known, doubt, reason),
    proven,
  );
  const coverage = coverageOver({ start: span.start, end: proven.at(-1)?.end ?? span.end }, withDoubts);
  // An audit log that is unbroken so far proves nothing of the time after it, but is the best word on the present.
  const unbroken = intervals.some((each) => each.state === "audited" && each.end === span.end);
  const open = intervals.find(({ end }) => end === Number.POSITIVE_INFINITY)?.state ?? "unknown";
  const state = open === "unknown" && unbroken ? "audited" : open;
  return { messages, switches, runs, crashes, gaps: judge.gaps, coverage, state };
}
