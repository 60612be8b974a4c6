import { type Observation, resultOf } from "../../model/probe.js";
import { ownEvidence } from "../../model/results.js";
import { flatMapAll } from "../../util/collections.js";
import { type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { changesInSpan } from "../binlog/gap-changes.js";
import type { Draft, RuleInput } from "../rule.js";

interface Streak {
  observations: [Observation, ...Observation[]];
  before: Observation | undefined;
  after: Observation | undefined;
}

export function answeredProbes({ history }: Pick<RuleInput, "history">): Observation[] {
  return history.probes.filter(({ auditing }) => auditing !== "unreachable");
}

/** Runs of observations of which something holds. */
function streaksOf(observations: readonly Observation[], holds: (each: Observation) => boolean): Streak[] {
  const streaks: Streak[] = [];
  observations.forEach((each, at) => {
    if (!holds(each)) return;
    const [before, after] = [observations[at - 1], observations[at + 1]];
    const last = streaks.at(-1);
    if (last && before && holds(before)) Object.assign(last, { after }).observations.push(each);
    else streaks.push({ observations: [each], before, after });
  });
  return streaks;
}

export function failures({ first, checks }: Observation, names: readonly string[]) {
  return checks
    .filter(({ check, result }) => names.includes(check) && result === "failed")
    .map(({ detail }) => ownEvidence("probe", first, detail));
}

/** Only a probe ends what a probe found, since the logs may be in a wrong zone. They can then tell the time more exactly. */
function resumedBy({ timeline }: RuleInput, lastOff: number, { first }: Observation): number {
  return timeline.logging.find(({ start }) => start > lastOff && start < first)?.start ?? first;
}

/** Auditing that a probe found off and no log shows so. It was `wasOn` if an earlier probe of that process found it on. */
export function probedGaps(input: RuleInput, wasOn: boolean): Promise<Draft[]> {
  const streaks = streaksOf(answeredProbes(input), ({ auditing }) => auditing !== "on");
  return flatMapAll(streaks, async ({ observations, before, after }): Promise<Draft[]> => {
    const [first] = observations;
    const isLogged = input.timeline.gaps.some(
      ({ start, end, state }) =>
        state !== "loaded" && start <= first.last + TIMESTAMP_SLACK && end >= first.first - TIMESTAMP_SLACK,
    );
    const isOfProcess = ({ start }: Span) => start >= first.started - TIMESTAMP_SLACK && start < first.first;
    const audited =
      input.timeline.logging.some(isOfProcess) || input.trails.some(({ segments }) => segments.some(isOfProcess));
    if (isLogged || wasOn !== (before?.started === first.started || audited)) return [];
    const summary = `a probe found ${first.auditing === "off" ? "audit logging off" : "no audit plugin loaded"}; no log shows since when, or by whom`;
    const evidence = failures(first, ["plugin-loaded", "logging-on"]);
    const span = {
      start: first.first,
      end: after ? resumedBy(input, (observations.at(-1) ?? first).last, after) : Infinity,
    };
    const changes = await changesInSpan({ ...span, start: before?.last ?? span.start }, input);
    return [
      {
        ...span,
        bounded: true,
        key: "probe",
        summary: changes ? `${summary}; ${changes.activity}` : summary,
        evidence: [...evidence, ...(changes?.evidence ?? [])],
      },
    ];
  });
}

/** Writes that failed between two probes, canaries that never arrived, and audit files that keep nothing. */
export function probedStalls(input: RuleInput): Draft[] {
  const streaks = (check: string) => streaksOf(answeredProbes(input), (each) => resultOf(each, check) === "failed");
  const lost = streaks("writes-succeed").map(
    ({ observations: [first, ...rest], before, after }): Draft => ({
      start: before?.started === first.started ? before.last : first.started,
      end: after ? (rest.at(-1) ?? first).last : Infinity,
      key: "writes",
      summary: "the audit plugin could not write some of its records",
      evidence: [first, ...rest.slice(-1)].flatMap((each) => failures(each, ["writes-succeed"])),
    }),
  );
  const unheard = streaks("canary").map(
    ({ observations: [first], after }): Draft => ({
      start: first.first,
      end: after?.first ?? Infinity,
      key: "canary",
      summary: "a canary statement that the settings say is logged did not reach the audit log",
      evidence: failures(first, ["canary"]),
    }),
  );
  // A file that fails every write is reported as that.
  const isUnkept = (each: Observation) =>
    resultOf(each, "audit-file") === "failed" && resultOf(each, "writes-succeed") !== "failed";
  const unkept = streaksOf(answeredProbes(input), isUnkept).map(
    ({ observations: [first], before, after }): Draft => ({
      start: before?.started === first.started ? before.last : first.first,
      end: after?.first ?? Infinity,
      key: "audit-file",
      summary: "the file that the audit plugin writes to keeps nothing",
      evidence: failures(first, ["audit-file"]),
    }),
  );
  return [...lost, ...unheard, ...unkept].map((draft) => ({ ...draft, bounded: true }));
}
