import { comparePlaces, type LogRecord, type Place } from "../../model/record.js";
import { type Evidence, evidenceOf } from "../../model/results.js";
import { SECOND, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import { changesInGaps } from "../binlog/gap-changes.js";
import type { RuleInput } from "../rule.js";
import type { StateEvent } from "../scanning/state-event.js";
import { beginsWhileServing, type Gap } from "./gaps.js";
import { isNear } from "./transitions.js";

const STATEMENTS_SHOWN = 100;

/** Who began a gap, and what ran in it. */
export interface GapContext {
  /** The statement that switched auditing off. */
  cause: StateEvent | undefined;
  /** Such as `2 statements ran unaudited`. */
  activity: string;
  evidence: Evidence[];
}

const OFF_KINDS = new Set(["switch-off", "uninstall", "switch-unknown"]);
const ON_KINDS = new Set(["switch-on", "switch-unknown"]);

const NO_GENERAL_LOG = "no general log shows what ran meanwhile";

/** Explains a server's gaps, which it must be given in order: a statement explains only one. */
class GapExplainer {
  private readonly used = new Set<StateEvent>();

  constructor(private readonly input: RuleInput) {}

  async explain(gap: Gap): Promise<GapContext> {
    const first = beginsWhileServing(gap) ? gap.stateEvents[0] : undefined;
    const [auditOff, generalOff] = first ? this.statementsNear(first, OFF_KINDS) : [];
    const [, generalOn] = gap.endedBy ? this.statementsNear(gap.endedBy, ON_KINDS) : [];
    // Without the switching statement, a second that auditing shares with the gap is left out.
    const after = generalOff?.record ?? edgeOf(gap.start + (first ? SECOND : 0));
    const before = generalOn?.record ?? edgeOf(gap.end + (gap.endedBy ? 0 : SECOND));
    const { count, first: statements } = await this.input.lookups.statementsBetween(after, before, STATEMENTS_SHOWN);

    const cause = auditOff ?? generalOff;
    const opening = [cause, ...gap.stateEvents].map((stateEvent) => stateEvent?.record);
    const closing = (gap.endedBy ?? gap.uptime.serverProcess?.shutdown ?? gap.uptime.serverProcess?.fatal)?.record;
    const evidence = distinct([...opening, ...statements, closing]).map(evidenceOf);
    // Such a record has no time for each of its statements, so those after the switch are not among the counted.
    const isInBlock = [generalOff, generalOn, auditOff].some((each) => each?.record.multiple);
    const activity = this.describeActivity(gap, count, isInBlock);
    return { cause, activity, evidence };
  }

  /** The audit log's and the general log's record of the statement behind a state event. */
  private statementsNear(stateEvent: StateEvent, kinds: Set<string>): [StateEvent | undefined, StateEvent | undefined] {
    const { audit, general } = this.input.timeline.switches;
    const wanted =
      stateEvent.kind === "plugin-unloaded" || stateEvent.kind === "uninstall" ? new Set(["uninstall"]) : kinds;
    const fits = (each: StateEvent) => wanted.has(each.kind) && isNear(each, stateEvent) && !this.used.has(each);
    const closest = (list: StateEvent[]) =>
      list.find(({ record }) => secondOf(record.time) === secondOf(stateEvent.record.time)) ?? list.at(-1);
    const done = closest(audit.filter((each) => fits(each) && each.record.retcode === 0));
    const refused = new Set(
      audit.filter((each) => fits(each) && each.record.retcode).map(({ record }) => record.connectionId),
    );
    const asked = closest(
      general.filter((each) => {
        const { connectionId, time } = each.record;
        const bySameSession = done ? connectionId === done.record.connectionId : !refused.has(connectionId);
        // The general log stamps a statement before it acts.
        return fits(each) && bySameSession && secondOf(time) <= stateEvent.record.time;
      }),
    );
    for (const each of [done, asked]) if (each) this.used.add(each);
    return [done, asked];
  }

  private describeActivity(gap: Gap, count: number, isInBlock: boolean): string {
    const log = this.input.history.logs.general;
    if (isInBlock) {
      const others = count > 0 ? `, besides ${countOf(count, "other")}` : "";
      return `statements that were sent with the switch may have run unaudited${others}`;
    }
    if (count > 0) return `${countOf(count, "statement")} ran ${gap.state === "loaded" ? "meanwhile" : "unaudited"}`;
    const covered = log && log.start <= gap.start + TIMESTAMP_SLACK && log.end >= gap.start - TIMESTAMP_SLACK;
    return covered ? "the general log shows no statement meanwhile" : NO_GENERAL_LOG;
  }
}

/** `gaps` must be in order. */
export async function explainGaps(gaps: readonly Gap[], input: RuleInput): Promise<(GapContext & { gap: Gap })[]> {
  const explainer = new GapExplainer(input);
  const contexts = await Promise.all(gaps.map(async (gap) => ({ gap, ...(await explainer.explain(gap)) })));
  const begun = contexts.map(({ gap, cause }) => ({
    gap,
    cause: cause?.record.log === "audit" ? cause.record : undefined,
  }));
  const ofBinlog = await changesInGaps(begun, input);
  return contexts.map((context, at) => {
    const [changes, { activity, evidence, gap }] = [ofBinlog[at], context];
    if (!changes) return context;
    const added = changes.evidence.filter(
      (line) => !evidence.some(({ file, offset }) => file === line.file && offset === line.offset),
    );
    const closing = gap.end < Infinity ? evidence.slice(1).slice(-1) : [];
    return {
      ...context,
      activity: activity === NO_GENERAL_LOG ? changes.activity : `${activity}; ${changes.activity}`,
      evidence: [...evidence.slice(0, evidence.length - closing.length), ...added, ...closing],
    };
  });
}

/** A place before every record of that time. */
function edgeOf(time: number): Place {
  return { time, fileId: 0, offset: 0 };
}

function distinct(records: (LogRecord | undefined)[]): LogRecord[] {
  const present = records.filter((record) => record !== undefined);
  return present.filter((a, at) => present.findIndex((b) => a.log === b.log && comparePlaces(a, b) === 0) === at);
}
