import type { LogRecord } from "../../model/record.js";
import { SECOND, type Span } from "../../model/time.js";
import { EVENT_KINDS, type EventKind, type UserEvents } from "../history.js";
import type { DayInput, RuleInput } from "../rule.js";

export const STATEMENT_KINDS = EVENT_KINDS.filter((kind) => kind !== "login" && kind !== "table");

/** What a server had been auditing, and so is expected to go on auditing. */
export class Expectation {
  private readonly firstTimes = new Map<string, number>();

  /** Enterprise Audit's filters are by user. The community plugin has one list of events, and one of users. */
  constructor(
    audited: readonly UserEvents[],
    private readonly isByUser: boolean,
  ) {
    for (const { user, kind, time } of audited) {
      for (const implied of kind === "other" ? STATEMENT_KINDS : kind === "unsure" ? [] : [kind]) {
        for (const key of [implied, `${implied} ${user}`, ...(implied === "login" ? [] : [` ${user}`])])
          this.firstTimes.set(key, Math.min(time, this.firstTimes.get(key) ?? time));
      }
    }
  }

  get kinds(): EventKind[] {
    return STATEMENT_KINDS.filter((kind) => this.firstTimes.has(kind));
  }

  covers({ user, kind, time }: UserEvents): boolean {
    const keys = this.isByUser ? [`${kind} ${user}`] : kind === "login" ? [kind] : [kind, ` ${user}`];
    return keys.every((key) => (this.firstTimes.get(key) ?? Number.POSITIVE_INFINITY) <= time);
  }
}

export function isEnterprise({ history, timeline }: RuleInput): boolean {
  const isOfIt = ({ record }: { record: LogRecord }) =>
    record.operation === "AUDIT_CONFIG" || /Audit Plugin version 2\./.test(record.text);
  return timeline.messages.some(({ kind }) => kind.startsWith("filter")) || history.signals.some(isOfIt);
}

export async function expectationIn(input: DayInput): Promise<Expectation> {
  const { lookups, history, around, options } = input;
  const before = { start: around.start - options.memory, end: around.start - 1 };
  const earlier = (history.logs.audit?.start ?? around.start) <= before.end ? await lookups.auditedEvents(before) : [];
  return new Expectation([...earlier, ...(await lookups.auditedEvents(around))], isEnterprise(input));
}

/** The whole seconds of a span in which one server process ran, with nothing to show its auditing off or its audit log lost. */
export function loggingSpans({ timeline, history }: RuleInput, within: Span): Span[] {
  const restarts = history.signals.filter(({ kind }) => kind === "restart-seen").map(({ record }) => record.time);
  const breaks = [
    ...[...timeline.gaps, ...history.losses.filter(({ log }) => log === "audit")].map(({ start, end }) => ({
      start: start - 1,
      end: end + SECOND,
    })),
    ...restarts.map((time) => ({ start: time - 1, end: time })),
  ].sort((a, b) => a.start - b.start);
  return timeline.runs.flatMap((run, at) => {
    const spans: Span[] = [];
    const end = Math.min(run.end, (timeline.runs[at + 1]?.start ?? Number.POSITIVE_INFINITY) - 1, within.end);
    let start = Math.max(run.start, within.start);
    for (const each of breaks.filter((other) => other.start < end)) {
      if (each.start >= start) spans.push({ start, end: each.start });
      start = Math.max(start, each.end);
    }
    return start <= end ? [...spans, { start, end }] : spans;
  });
}
