import type { CoverageInterval } from "../../model/answers.js";
import { type Observation, probeEvidence, resultOf } from "../../model/probe.js";
import { SECOND, STAMP_SLACK } from "../../model/time.js";
import type { Draft, RuleInput } from "../rule.js";

interface Spell {
  observations: [Observation, ...Observation[]];
  before: Observation | undefined;
  after: Observation | undefined;
}

export function answered({ history }: Pick<RuleInput, "history">): Observation[] {
  return history.probes.filter(({ auditing }) => auditing !== "unreachable");
}

/** Runs of observations of which something holds. */
function spellsOf(observations: readonly Observation[], holds: (each: Observation) => boolean): Spell[] {
  const spells: Spell[] = [];
  observations.forEach((each, at) => {
    if (!holds(each)) return;
    const [before, after] = [observations[at - 1], observations[at + 1]];
    const last = spells.at(-1);
    if (last && before && holds(before)) Object.assign(last, { after }).observations.push(each);
    else spells.push({ observations: [each], before, after });
  });
  return spells;
}

export function failures({ first, checks }: Observation, names: readonly string[]) {
  return checks
    .filter(({ check, result }) => names.includes(check) && result === "failed")
    .map(({ detail }) => probeEvidence(first, detail));
}

/** Auditing that a probe found off and no log shows so. It was `wasOn` if an earlier probe of that process found it on. */
export function probedGaps(input: RuleInput, wasOn: boolean): Draft[] {
  return spellsOf(answered(input), ({ auditing }) => auditing !== "on").flatMap(({ observations, before, after }) => {
    const [first] = observations;
    const isLogged = input.timeline.gaps.some(
      ({ start, end, state }) =>
        state !== "loaded" && start <= first.last + STAMP_SLACK && end >= first.first - STAMP_SLACK,
    );
    const audited = input.timeline.coverage.some(
      ({ start, state }) => state === "audited" && start >= first.started - STAMP_SLACK && start < first.first,
    );
    if (isLogged || wasOn !== (before?.started === first.started || audited)) return [];
    const summary = `a probe found ${first.auditing === "off" ? "audit logging off" : "no audit plugin loaded"}; no log shows since when, or by whom`;
    const evidence = failures(first, ["plugin-loaded", "logging-on"]);
    return [
      {
        start: first.first,
        end: after?.first ?? Number.POSITIVE_INFINITY,
        bounded: true,
        key: "probe",
        summary,
        evidence,
      },
    ];
  });
}

/** Writes that failed between two probes, and canaries that never arrived. */
export function probedSilences(input: RuleInput): Draft[] {
  const spells = (check: string) => spellsOf(answered(input), (each) => resultOf(each, check) === "failed");
  const lost = spells("writes-succeed").map(
    ({ observations: [first, ...rest], before, after }): Draft => ({
      start: before?.started === first.started ? before.last : first.started,
      end: after ? (rest.at(-1) ?? first).last : Number.POSITIVE_INFINITY,
      key: "writes",
      summary: "the audit plugin could not write some of its records",
      evidence: [first, ...rest.slice(-1)].flatMap((each) => failures(each, ["writes-succeed"])),
    }),
  );
  const unheard = spells("canary").map(
    ({ observations: [first], after }): Draft => ({
      start: first.first,
      end: after?.first ?? Number.POSITIVE_INFINITY,
      key: "canary",
      summary: "a canary statement that the settings say is logged did not reach the audit log",
      evidence: failures(first, ["canary"]),
    }),
  );
  return [...lost, ...unheard].map((draft) => ({ ...draft, bounded: true }));
}

/** What probes show of the time that they span. Only a canary proves auditing: the settings may be right and the file not. */
export function probedCoverage(input: Pick<RuleInput, "history">): CoverageInterval[] {
  return answered(input).flatMap((observation, at, all): CoverageInterval[] => {
    const span = { start: observation.first, end: Math.max(observation.last, observation.first + SECOND) };
    const before = all[at - 1];
    // Where a probe finds it otherwise than the one before, it changed at some time between them.
    const doubt: CoverageInterval[] =
      before && before.auditing !== observation.auditing
        ? [
            {
              start: before.last,
              end: span.start,
              state: "unknown",
              reason: "auditing was switched between two probes",
            },
          ]
        : [];
    if (observation.auditing !== "on")
      return [...doubt, { ...span, state: "unaudited", reason: "a probe found auditing off" }];
    if (failures(observation, ["events", "users", "query-limit"]).length > 0)
      return [...doubt, { ...span, state: "partial", reason: "a probe found auditing narrowed" }];
    const isProven =
      resultOf(observation, "canary") === "passed" &&
      resultOf(observation, "clock") === "passed" &&
      observation.probes > 1;
    return isProven
      ? [...doubt, { ...span, state: "audited", reason: "canary statements reached the audit log" }]
      : doubt;
  });
}
