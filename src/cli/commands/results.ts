import { isAtLeast } from "../../model/results.js";
import { describeRules } from "../../rules/rule-book.js";
import type { FindingRow } from "../../store/views/results.js";
import { rowsOf } from "../../store/views/rows.js";
import { UserError } from "../../util/errors.js";
import { describeDuration } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import type { Flags } from "../flags.js";
import { applyFailOn, type Invocation, invocationOf } from "../invocation.js";
import { describeFinding, describeInFull } from "../output/findings.js";
import { printResult } from "../output/formats.js";
import { describeSession } from "../output/session.js";
import { print } from "../output/terminal.js";
import { withRead } from "../with-store.js";
import { ruleNamed } from "./rules.js";

const FINDING_FIELDS = [
  "id",
  "rule",
  "severity",
  "server",
  "start",
  "end",
  "bounded",
  "user",
  "host",
  "connection_id",
  "summary",
  "evidence",
  "controls",
  "count",
  "remedy",
  "acknowledged",
  "acknowledged_by",
  "note",
] as const;
const TRANSACTION_FIELDS = [
  "server",
  "connection_id",
  "user",
  "host",
  "start",
  "end",
  "seconds",
  "bounded",
  "outcome",
  "statements",
  "idle_seconds",
  "logs",
] as const;

function describeList(rows: FindingRow[], { zone }: Invocation, isCurrent: boolean): string {
  if (rows.length === 0 && !isCurrent) return "No findings are stored, but the results are out of date.\n";
  if (rows.length === 0) return 'No findings. "dbwitness coverage" shows which times the logs prove audited.\n';
  return `${countOf(rows.length, "finding")}, times in ${zone.name}\n${rows.map((row) => describeFinding(row, zone, { server: true })).join("")}`;
}

export async function findings(id: string | undefined, flags: Flags): Promise<void> {
  const invocation = await invocationOf(flags);
  const { severity = "info", format, zone } = invocation;
  const { rule } = invocation;
  await withRead(invocation, "findings", id, async (store) => {
    const all = await store.findings(invocation.selection);
    // A misspelt rule's empty list would pass for an all-clear.
    if (rule !== undefined && !all.some((row) => row.rule === rule))
      ruleNamed(rule, describeRules(invocation.customRules));
    const rows = all.filter(
      (row) => row.id.startsWith(id ?? "") && isAtLeast(row.severity, severity) && row.rule === (rule ?? row.rule),
    );
    if (id !== undefined && rows.length === 0)
      throw new UserError(`There is no finding ${id}. "dbwitness findings" lists them.`);
    applyFailOn(invocation, rows);
    if (format !== "table") return printResult([rowsOf(rows, FINDING_FIELDS)], format, zone);
    const isCurrent = (await store.evaluations(invocation.selection)).every(({ state }) => state === "current");
    await print(
      id === undefined
        ? describeList(rows, invocation, isCurrent)
        : rows.map((row) => describeInFull(row, zone)).join("\n"),
    );
  });
}

export async function coverage(flags: Flags): Promise<void> {
  const invocation = await invocationOf(flags);
  const { format, zone, selection } = invocation;
  await withRead(invocation, "coverage", undefined, async (store) => {
    const rows = (await store.coverage(selection)).map((row) => ({
      ...row,
      length: describeDuration(Date.parse(row.end) - Date.parse(row.start)),
    }));
    const fields =
      format === "table"
        ? (["server", "start", "end", "length", "state", "basis", "scope", "reason"] as const)
        : (["server", "start", "end", "state", "reason", "basis", "scope"] as const);
    await printResult([rowsOf(rows, fields)], format, zone);
  });
}

const STEP_FIELDS = [
  "server",
  "time",
  "idle_seconds",
  "user",
  "host",
  "operation",
  "text",
  "retcode",
  "in_transaction",
  "logs",
] as const;

export async function transactions(flags: Flags): Promise<void> {
  const invocation = await invocationOf(flags);
  const { format, zone, selection, connection } = invocation;
  if (connection !== undefined) {
    return withRead(invocation, "transactions", undefined, async (store) => {
      const steps = await store.session(connection, selection);
      await (format === "table"
        ? print(describeSession(steps, connection, zone))
        : printResult([rowsOf(steps, STEP_FIELDS)], format, zone));
    });
  }
  const fields = TRANSACTION_FIELDS.filter(
    (field) => format !== "table" || !["end", "bounded", "logs"].includes(field),
  );
  await withRead(invocation, "transactions", undefined, async (store) =>
    printResult([rowsOf(await store.transactions(selection), fields)], format, zone),
  );
}

export async function query(sql: string, flags: Flags): Promise<void> {
  const invocation = await invocationOf(flags);
  const { format, zone, selection } = invocation;
  await withRead(invocation, "query", sql, (store) => printResult(store.stream(sql, selection), format, zone));
}
