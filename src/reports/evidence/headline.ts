import { BASES } from "../../model/results.js";
import type { CoverageRow } from "../../store/views/results.js";
import { sumOf } from "../../util/collections.js";
import { describeDuration } from "../../util/time.js";
import { durationsBy, percentOf } from "./gaps.js";

// What the command line and the report say beside the audited share.

/** Such as `reconciled 80%, declared 20%`, of the audited time. */
export function describeBases(coverage: readonly CoverageRow[]): string {
  const durations = durationsBy(coverage, "audited", "basis");
  const total = sumOf([...durations.values()], (duration) => duration);
  return BASES.filter((basis) => durations.has(basis))
    .map((basis) => `${basis} ${percentOf(durations.get(basis) ?? 0, total)}%`)
    .join(", ");
}

/** The scopes of the audited time, the longest first. */
export function describeScopes(coverage: readonly CoverageRow[]): string {
  const scopes = [...durationsBy(coverage, "audited", "scope")];
  const withTime = ([scope, duration]: [string, number]) =>
    `${scope || "not known"}${scopes.length > 1 ? ` for ${describeDuration(duration)}` : ""}`;
  return scopes.map(withTime).join("; ");
}

const REASONS_SHOWN = 3;

/** The main reasons for unknown time, each of which says what would settle it. */
export function describeUnknowns(coverage: readonly CoverageRow[]): string[] {
  const reasons = [...durationsBy(coverage, "unknown", "reason")].slice(0, REASONS_SHOWN);
  return reasons.map(([reason, duration]) => `${describeDuration(duration)}: ${reason}`);
}

export const SHRINKING_UNKNOWN =
  "To shrink unknown time, add the audit and error logs of the whole period, and probe the server.";
