import { LOG_KINDS } from "../../model/record.js";
import type { Problem } from "../../model/verification.js";
import { maxOf, sumOf } from "../../util/collections.js";
import { isoTime } from "../../util/time.js";
import { countOf, listOf } from "../../util/wording.js";
import type { StreamRepair } from "./repair-stream.js";

// The words of a repair's signed record.

const OUTCOMES: Partial<Record<Problem["kind"], string>> = {
  answers: "they are worked out again",
  state: "it is worked out again from the records",
  countersigned: "it cannot be brought back, and is signed as it is now",
  chain: "the hole stays",
};

/** Of a server's problems, those that are not about the records of a log. */
export function describeFaults(problems: readonly Problem[]): string[] {
  return problems
    .filter(({ kind, log }) => kind === "state" || !LOG_KINDS.some((each) => each === log))
    .map(({ kind, log, detail }) => `${log && `${log} log: `}${detail}; ${OUTCOMES[kind] ?? "it stays"}`);
}

const FAULTS: Partial<Record<Problem["kind"], string>> = {
  deleted: "records were missing",
  changed: "records were changed",
  inserted: "there were records that no entry signs",
  chain: "its chain has a hole",
};

export function describeStreamRepair(
  log: string,
  problems: readonly Problem[],
  { records, unchecked, lost }: StreamRepair,
): string {
  const faults = [...new Set(problems.flatMap(({ kind }) => FAULTS[kind] ?? []))];
  const count = sumOf(lost, (each) => each.count ?? 0);
  const timeOf = (time: number) => `${isoTime(time).slice(0, 19)}Z`;
  const what = lost.every((each) => each.count !== undefined)
    ? countOf(count, "record")
    : "an unknown number of records";
  const sentences = [
    faults.join(", and "),
    problems.some(({ kind }) => kind === "changed" || kind === "inserted") && "those are kept in the view set_aside",
    records > unchecked && `restored ${countOf(records - unchecked, "record")}, checked against the signed hashes`,
    unchecked > 0 && `restored ${countOf(unchecked, "record")} for which no signed hash was left`,
    lost.length > 0 &&
      `LOST: ${what} from ${timeOf(lost.reduce((time, { start }) => Math.min(time, start), Infinity))} to ${timeOf(maxOf(lost, ({ end }) => end))}, of ${listOf(lost.map(({ file }) => file))}`,
  ];
  return `${log} log: ${sentences.filter(Boolean).join("; ")}`;
}
