import { RULESET_VERSION } from "../../rules/rule-book.js";
import { knownDamage } from "../damage.js";
import type { SharedEngine } from "../engines/engine.js";
import { OF_SERVER, type Selection, selectionParameters } from "./selection.js";

/** Whether a server's findings and coverage follow from all its stored records. A row of the view `evaluations`. */
export interface EvaluationRow {
  server: string;
  state: "current" | "behind" | "failed";
  /** When the rules last ran to their end. */
  evaluated: string | null;
  /** The version of the rules that gave the stored results. */
  rules_version: number;
  /** Why the rules failed. */
  failure: string;
}

const DAMAGED = 'the store is damaged. Run "dbwitness repair"';

export async function readEvaluations(reader: SharedEngine, selection: Selection): Promise<EvaluationRow[]> {
  const sql = `SELECT * FROM evaluations WHERE ${OF_SERVER} ORDER BY server`;
  const rows = await reader.rows<EvaluationRow>(sql, selectionParameters(selection));
  if (await knownDamage(reader)) return rows.map((row) => ({ ...row, state: "failed", failure: DAMAGED }));
  return rows.map((row) =>
    row.state === "current" && row.rules_version < RULESET_VERSION ? { ...row, state: "behind" } : row,
  );
}

/** A sentence for each server whose results cannot be relied on. */
export function describeOutdated(rows: readonly EvaluationRow[]): string[] {
  return rows.flatMap(({ server, state, evaluated, failure }) => {
    if (state === "current") return [];
    const since = evaluated === null ? "" : ` They were last worked out at ${evaluated.slice(0, 19)}Z.`;
    const cause =
      failure === DAMAGED
        ? failure
        : state === "failed"
          ? `the rules failed (${failure.replace(/\.$/, "")})`
          : "the rules are behind the stored records. Check that its watch or worker runs, or run its ingest again";
    return [`The findings and coverage of ${server} are out of date: ${cause}.${since}`];
  });
}
