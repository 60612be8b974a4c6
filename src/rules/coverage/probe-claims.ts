import { type Observation, resultOf } from "../../model/probe.js";
import { overlaps, widened } from "../../util/spans.js";
import { SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { type Claim, type Reason, stateOf } from "./reasons.js";

function hasFailed(observation: Observation, ...checks: string[]): boolean {
  return checks.some((check) => resultOf(observation, check) === "failed");
}

function faultOf(observation: Observation): Reason | undefined {
  if (observation.auditing !== "on") return { kind: "probed-off" };
  if (hasFailed(observation, "destination", "audit-file")) return { kind: "probed-no-file" };
  return hasFailed(observation, "events", "users", "query-limit") ? { kind: "probed-narrowed" } : undefined;
}

/** Logs can be stale or edited, so a probe outweighs them where it finds less. `answered` is in order. */
export function probeClaims(answered: readonly Observation[], gaps: readonly Span[], logsEnd: number): Claim[] {
  const claims = answered.flatMap((observation, at): Claim[] => {
    const [before, reason] = [answered[at - 1], faultOf(observation)];
    const { first, last } = observation;
    const isCurrent = at === answered.length - 1 && last + SECOND >= logsEnd;
    const end = isCurrent ? Infinity : Math.max(last, first + SECOND);
    const switched: Claim[] =
      before && before.auditing !== observation.auditing
        ? [{ start: before.last, end: first, reason: { kind: "probed-switch" } }]
        : [];
    return reason ? [...switched, { start: first, end, reason }] : switched;
  });
  // Where the error log shows the same gap, its times are more exact.
  return claims.map((claim) =>
    claim.reason.kind !== "probed-narrowed" && gaps.some((gap) => overlaps(widened(gap, TIMESTAMP_SLACK + 1), claim))
      ? { ...claim, start: Math.max(claim.start, logsEnd) }
      : claim,
  );
}

/** A gap or a shutdown at the end of the logs still holds, unless a later probe found otherwise: the logs are then old. */
export function untilContradicted(claim: Claim, answered: readonly Observation[], logsEnd: number): Claim {
  if (Number.isFinite(claim.end)) return claim;
  const later = answered.filter(({ last }) => last > logsEnd + TIMESTAMP_SLACK);
  const isContradicted = later.some(({ auditing }) => auditing === "on" || stateOf(claim.reason) === "down");
  return isContradicted ? { ...claim, end: Math.max(logsEnd, claim.start + SECOND) } : claim;
}

/** Where canaries in a row reached the store, logging was on. Right settings alone do not prove that. */
export function canarySpans(answered: readonly Observation[]): Span[] {
  return answered
    .filter((each) => resultOf(each, "canary") === "passed" && resultOf(each, "clock") === "passed")
    .map(({ first, last }) => ({ start: first, end: last }));
}
