import { isAtLeast } from "../../model/results.js";
import { recurrencesIn } from "../../reports/recurrences.js";
import { describeRules } from "../../rules/rule-book.js";
import type { FindingRow } from "../../store/views/results.js";
import { UserError } from "../../util/errors.js";
import { describeDuration } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import { applyFailOn, type Invocation } from "../invocation.js";
import { describeFinding, describeInFull } from "../output/findings.js";
import { printResult, printRows } from "../output/formats.js";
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
  "habit",
  "exception",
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
  return `${countOf(rows.length, "finding")}, times in ${zone.name}\n${recurrencesIn(rows)
    .map((each) => describeFinding(each, zone, { server: true }))
    .join("")}`;
}

export async function findings(invocation: Invocation, id: string | undefined): Promise<void> {
  const { severity = "info", format, zone, rule } = invocation;
  await withRead(invocation, "findings", id, async (store) => {
    const all = await store.findings(invocation.selection);
    // A misspelt rule's empty list would pass for an all-clear.
    if (rule !== undefined && !all.some((row) => row.rule === rule))
      ruleNamed(rule, describeRules(invocation.customRules));
    const rows = all.filter(
      (row) =>
        (row.id.startsWith(id ?? "") || row.habit === id) &&
        isAtLeast(row.severity, severity) &&
        row.rule === (rule ?? row.rule),
    );
    if (id !== undefined && rows.length === 0)
      throw new UserError(`There is no finding ${id}. "dbwitness findings" lists them.`);
    applyFailOn(invocation, rows);
    if (format !== "table") return printRows(rows, FINDING_FIELDS, invocation);
    const isCurrent = (await store.evaluations(invocation.selection)).every(({ state }) => state === "current");
    await print(
      id === undefined
        ? describeList(rows, invocation, isCurrent)
        : rows.map((row) => describeInFull(row, zone)).join("\n"),
    );
  });
}

export async function coverage(invocation: Invocation): Promise<void> {
  const { format, selection } = invocation;
  await withRead(invocation, "coverage", undefined, async (store) => {
    const rows = (await store.coverage(selection)).map((row) => ({
      ...row,
      length: describeDuration(Date.parse(row.end) - Date.parse(row.start)),
    }));
    const fields =
      format === "table"
        ? (["server", "start", "end", "length", "state", "basis", "scope", "reason"] as const)
        : (["server", "start", "end", "state", "reason", "basis", "scope"] as const);
    await printRows(rows, fields, invocation);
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

export async function transactions(invocation: Invocation): Promise<void> {
  const { format, zone, selection, connection } = invocation;
  if (connection !== undefined) {
    return withRead(invocation, "transactions", undefined, async (store) => {
      const steps = await store.session(connection, selection);
      await (format === "table"
        ? print(describeSession(steps, connection, zone))
        : printRows(steps, STEP_FIELDS, invocation));
    });
  }
  const fields = TRANSACTION_FIELDS.filter(
    (field) => format !== "table" || !["end", "bounded", "logs"].includes(field),
  );
  await withRead(invocation, "transactions", undefined, async (store) =>
    printRows(await store.transactions(selection), fields, invocation),
  );
}

export async function query(invocation: Invocation, sql: string): Promise<void> {
  const { selection } = invocation;
  await withRead(invocation, "query", sql, (store) => printResult(store.stream(sql, selection), invocation));
}
