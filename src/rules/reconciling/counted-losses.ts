import { describeKinds } from "../../model/audit-scope.js";
import { COUNTED_KINDS } from "../../model/counters.js";
import { ownEvidence } from "../../model/results.js";
import { sumOf } from "../../util/collections.js";
import { SECOND } from "../../util/time.js";
import { countOf, numeral } from "../../util/wording.js";
import type { Draft, RuleInput } from "../rule.js";
import type { Shortfall } from "./counters.js";

const WINDOWS_SHOWN = 20;

function totalOf(shortfalls: readonly Shortfall[], kinds: readonly (keyof Shortfall["missing"])[]): number {
  return sumOf(shortfalls, ({ missing }) => kinds.reduce((own, kind) => own + (missing[kind] ?? 0), 0));
}

function byKind(shortfalls: readonly Shortfall[]): string {
  return COUNTED_KINDS.filter((kind) => totalOf(shortfalls, [kind]) > 0)
    .map((kind) => `${describeKinds([kind])} ${numeral(totalOf(shortfalls, [kind]))}`)
    .join(", ");
}

/** One finding for each series of probes between which the server counted statements that the audit log lacks. */
export function countedLosses({ reconciliation, options }: RuleInput): Draft[] {
  const streaks: Shortfall[][] = [];
  for (const shortfall of reconciliation.shortfalls.filter(({ mayBeBulk }) => !mayBeBulk)) {
    const last = streaks.at(-1);
    if (last && shortfall.start - (last.at(-1)?.end ?? 0) <= options.window) last.push(shortfall);
    else streaks.push([shortfall]);
  }
  return streaks
    .filter((own) => totalOf(own, COUNTED_KINDS) >= options.count)
    .map((own) => {
      const count = totalOf(own, COUNTED_KINDS);
      return {
        ...{ start: own[0]?.start ?? 0, end: own.at(-1)?.end ?? 0, bounded: true, key: "counters", count },
        summary: `${countOf(count, "statement")} that the server counted between two probes ${count === 1 ? "is" : "are"} missing from the audit log (${byKind(own)})`,
        evidence: own
          .slice(0, WINDOWS_SHOWN)
          .map((each) =>
            ownEvidence(
              "probe",
              each.end - SECOND,
              `counted since the probe before, and not logged: ${byKind([each])}`,
            ),
          ),
        // Only the windows themselves are partial, and the classifier has those.
        coverage: { reason: { kind: "counters-disagree" }, end: own[0]?.end },
      };
    });
}
