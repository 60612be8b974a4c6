import { eventsOfKinds } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import type { Basis, CoverageInterval, Results } from "../../model/results.js";
import { intersection, overlaps, slices, widened, without } from "../../util/spans.js";
import { DAY, MINUTE, SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { lossesIn } from "../binlog/commits.js";
import { answeredProbes } from "../probe/probed-gaps.js";
import type { RuleInput } from "../rule.js";
import { factsOf } from "../scanning/scan-result.js";
import type { HeldTrail } from "./held-trail.js";
import { canarySpans, probeClaims, untilContradicted } from "./probe-claims.js";
import { type Claim, claimsOf, describe, FOR_WRITES_ONLY, type Reason, stateOf, winningReason } from "./reasons.js";
import { userListsOf } from "./user-lists.js";

// The coverage classifier. Time is unknown until evidence says otherwise. Each piece of evidence makes claims about
// spans, and where claims overlap, the order in `reasons.ts` decides. Only `heldSpans` can make a time audited.

type CoverageInput = Omit<RuleInput, "options" | "transactions" | "lookups">;

/** The one way to be audited: the store holds the trail, and its ids or another witness show that logging stayed on. */
function heldSpans({ history, timeline, trails, reconciliation }: CoverageInput): Span[] {
  const wasLogging = [...timeline.logging, ...canarySpans(answeredProbes({ history }))];
  const counted = trails.flatMap((trail) => trail.counted);
  const uptimesWithTrail = trails.filter(({ segments }) => segments.length > 0).map(({ uptime }) => uptime);
  return [
    ...intersection(
      trails.flatMap(({ spans }) => spans),
      wasLogging,
    ),
    ...without(counted, factsOf(history, "silent-hole")),
    ...intersection(reconciliation.byCounters, uptimesWithTrail),
  ];
}

/** For the present state only: a server whose last record was audited is taken to be auditing still. */
function presentClaims({ timeline, trails }: CoverageInput, held: readonly Span[], span: Span): Span[] {
  const { uptime, segments } = trails.at(-1) ?? {};
  const last = segments?.at(-1);
  const isLogging = timeline.logging.some(({ end }) => end === Infinity) || held.some(({ end }) => end === last?.end);
  return last && uptime?.end === Infinity && isLogging ? [{ start: span.end, end: Infinity }] : [];
}

/** Says of the time in an uptime interval that is not audited which file would settle it. */
function missingTrailClaims({ uptime, spans, segments }: HeldTrail, { timeline }: CoverageInput): Claim[] {
  const destination = timeline.destinations.find((each) => overlaps(each, uptime))?.name;
  const [first, last] = [spans[0], spans.at(-1)];
  if (!first || !last) return claimsOf([uptime], { kind: "no-trail", destination });
  const file = destination ?? segments.at(-1)?.file;
  return [
    { start: uptime.start, end: first.start, reason: { kind: "before-trail", destination: file } },
    { start: first.start, end: last.end, reason: { kind: "no-error-log" } },
    { start: last.end, end: uptime.end, reason: { kind: "after-trail", destination: file } },
  ];
}

function auditedClaims(spans: readonly Span[], input: CoverageInput): Claim[] {
  const { timeline } = input;
  const lists = userListsOf(input);
  const notes = [...timeline.logging.filter((each) => each.logsEverything), ...lists.filter((each) => each.isAllowed)];
  const audited = spans.flatMap((span) =>
    [...slices(span, notes)].map(({ start, end, items }): Claim => {
      const excludedUsers = items.flatMap((item) => ("users" in item ? item.users : []));
      const logsEverything = items.some((item) => "logsEverything" in item);
      return { start, end, reason: { kind: "trail-held", logsEverything, excludedUsers } };
    }),
  );
  const narrowed = lists.flatMap(({ start, end, isAllowed, ...list }): Claim[] =>
    isAllowed ? [] : [{ start, end, reason: { kind: "users-left-out", ...list } }],
  );
  return [...audited, ...narrowed];
}

/** Another log may show exactly when a narrowing began. That is better than the hole in the ids, which gives only bounds. */
function isOfNarrowing({ reason, end }: Claim, ofFindings: readonly Claim[]): boolean {
  return (
    (reason.kind === "hole-before-setting" || reason.kind === "setting-after-hole") &&
    ofFindings.some((claim) => claim.reason.kind === "narrowed" && Math.abs(claim.end - end) <= TIMESTAMP_SLACK)
  );
}

/** What shows that records are missing, or may be. */
function lossClaims(
  { history, timeline, trailLosses, shrinkages, reconciliation }: CoverageInput,
  logs: Span,
  ofFindings: readonly Claim[],
): Claim[] {
  const missed = history.missedHeartbeats.at(-1);
  return [
    ...timeline.claims.map((claim) => untilContradicted(claim, answeredProbes({ history }), logs.end)),
    ...ofFindings,
    ...trailLosses.filter((loss) => !isOfNarrowing(loss, ofFindings)),
    ...claimsOf(
      shrinkages.map(({ trail }) => trail.uptime),
      { kind: "scope-shrank" },
    ),
    ...claimsOf(factsOf(history, "lone-write"), { kind: "lone-write" }),
    ...reconciliation.shortfalls.map(
      ({ start, end, mayBeBulk }): Claim => ({
        ...{ start, end },
        reason: { kind: mayBeBulk ? "lone-write" : "counters-disagree" },
      }),
    ),
    ...claimsOf(lossesIn(reconciliation.commits), { kind: "binlog-disagrees" }),
    ...probeClaims(answeredProbes({ history }), timeline.gaps, logs.end),
    // Once the shipper is back, its records speak for the time in which it was silent.
    ...claimsOf(missed?.open ? [{ start: logs.end, end: Infinity }] : [], { kind: "no-heartbeat" }),
  ];
}

/** A gap in which the clock stepped back has no known length, so at least this much around the step is in doubt. */
const LEAST_DOUBT = 15 * MINUTE;

/** Time that passed twice is audited only if both passes were. The logs cannot keep the two apart. */
function clockClaims({ history }: CoverageInput, claims: readonly Claim[], held: readonly Span[]): Claim[] {
  const doubts = factsOf(history, "clock-step").flatMap((step) => {
    const size = step.end - step.start;
    const states = claims
      .filter(
        (claim) => overlaps(widened(claim, TIMESTAMP_SLACK), step) && !LACK_OF_EVIDENCE.includes(claim.reason.kind),
      )
      .map(({ reason }) => stateOf(reason));
    if (states.includes("unaudited")) return [widened(step, Math.min(Math.max(size, LEAST_DOUBT), DAY))];
    const isCaughtUp = factsOf(history, "segment").some(({ start, last }) => start < step.end && last.time >= step.end);
    const isWhole =
      isCaughtUp && size <= DAY && states.every((state) => state === "audited") && without([step], held).length === 0;
    return isWhole ? [] : [{ start: step.start, end: step.end + SECOND }];
  });
  return claimsOf(doubts, { kind: "clock-step" });
}

const LACK_OF_EVIDENCE: Reason["kind"][] = ["no-error-log", "before-trail", "after-trail", "no-trail"];

/** The time that the logs and probes span. Logs that all fall in one second still cover that second. */
function spanToCover({ history, timeline }: CoverageInput, logs: Span): Span {
  const { probes, missedHeartbeats } = history;
  const [missed, last] = [missedHeartbeats.at(-1), probes.at(-1)];
  const ends = [
    logs.start + SECOND,
    ...timeline.gaps.slice(-1).map(({ start }) => start + SECOND),
    ...(last ? [last.last, last.first + SECOND] : []),
    ...(missed?.open ? [missed.end] : []),
  ];
  return { start: Math.min(logs.start, probes[0]?.first ?? Infinity), end: Math.max(logs.end, ...ends) };
}

type Item = Span & { reason?: Reason; basis?: Basis | "writes"; kinds?: EventKind[] };

function basisItems({ history, trails, reconciliation }: CoverageInput): Item[] {
  const steps = factsOf(history, "clock-step");
  const continuous = without(
    trails.flatMap(({ counted }) => counted),
    [...factsOf(history, "hole"), ...steps],
  );
  const reconciled = without([...reconciliation.byCounters, ...reconciliation.byGeneralLog], steps);
  return [
    ...continuous.map((span) => ({ ...span, basis: "continuous" as const })),
    ...reconciled.map((span) => ({ ...span, basis: "reconciled" as const })),
    ...without(reconciliation.byBinlog, steps).map((span) => ({ ...span, basis: "writes" as const })),
  ];
}

function intervalOf({ start, end, items }: Span & { items: Item[] }): CoverageInterval {
  const reason = winningReason(items.flatMap((item) => item.reason ?? []));
  const interval = { start, end, state: stateOf(reason), reason: describe(reason) };
  if (interval.state !== "audited") return { ...interval, basis: "", scope: "" };
  const basis = (["reconciled", "writes", "continuous"] as const).find((best) =>
    items.some((item) => item.basis === best),
  );
  const scope = eventsOfKinds(items.flatMap(({ kinds = [] }) => kinds));
  if (basis === "writes")
    return { ...interval, reason: `${interval.reason}; ${FOR_WRITES_ONLY}`, basis: "reconciled", scope };
  return { ...interval, basis: basis ?? "declared", scope };
}

/** Joins neighbours that differ in nothing but their times. */
export function joinIntervals(intervals: Iterable<CoverageInterval>): CoverageInterval[] {
  const joined: CoverageInterval[] = [];
  for (const interval of intervals) {
    const last = joined.at(-1);
    const isSame = (["state", "reason", "basis", "scope"] as const).every((field) => last?.[field] === interval[field]);
    if (last?.end === interval.start && isSame) last.end = interval.end;
    else joined.push({ ...interval });
  }
  return joined;
}

/** A server's coverage over the span of its `logs`, with no overlap and no hole, and the state that it is in now. */
export function classify(
  input: CoverageInput,
  logs: Span,
  ofFindings: readonly Claim[],
): Pick<Results, "coverage" | "state"> {
  const span = spanToCover(input, logs);
  const held = heldSpans(input);
  const claims = [
    ...auditedClaims([...held, ...presentClaims(input, held, span)], input),
    ...input.trails.flatMap((trail) => missingTrailClaims(trail, input)),
    ...lossClaims(input, logs, ofFindings),
  ];
  claims.push(...clockClaims(input, claims, held));
  const items = [...claims, ...basisItems(input), ...input.scopes];
  return {
    coverage: joinIntervals([...slices<Item>(span, items)].map(intervalOf)),
    state: stateOf(winningReason(claims.filter(({ end }) => end === Infinity).map(({ reason }) => reason))),
  };
}
