import { isAtLeast } from "../model/results.js";
import type { FindingRow } from "../store/views/results.js";
import { groupBy } from "../util/collections.js";

/** A finding, and the later ones that a list sums up under it. */
export interface Recurrence {
  finding: FindingRow;
  repeats: FindingRow[];
}

/** Puts the quiet times of each habit together, in the place of the first. One that has a note stays apart. */
export function recurrencesIn(findings: readonly FindingRow[]): Recurrence[] {
  const keyOf = (finding: FindingRow) => {
    const { server, habit, severity, acknowledged } = finding;
    return habit && !acknowledged && !isAtLeast(severity, "medium") ? `${habit} ${severity} ${server}` : finding;
  };
  return [...groupBy(findings, keyOf).values()].flatMap(([finding, ...repeats]) =>
    finding ? [{ finding, repeats }] : [],
  );
}
