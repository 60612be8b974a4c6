import type { Check } from "../../model/probe.js";
import type { ProbedTransaction, ProbeResult } from "../../runtime/probe/probe.js";
import { UserError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { describeDuration, SECOND } from "../../util/time.js";
import { accountOf, countOf } from "../../util/wording.js";
import { type Invocation, probesOf } from "../invocation.js";
import { printRows } from "../output/formats.js";
import { type Colour, EXIT, paint, print, wrap } from "../output/terminal.js";
import { withStore } from "../with-store.js";

const COLOURS: Record<Check["result"], Colour> = {
  passed: "green",
  failed: "red",
  warning: "yellow",
  "not checked": "dim",
};
const NAME_WIDTH = 22;

function describeCheck({ check, result, detail }: Check): string {
  const label = paint(COLOURS[result], (result === "failed" ? "FAILED" : result).padEnd(12));
  return `  ${label} ${check.padEnd(NAME_WIDTH)} ${wrap(printable(detail), NAME_WIDTH + 16)}\n`;
}

function describeTransaction(transaction: ProbedTransaction): string {
  const { connection_id, seconds, waits_for, blocks, statements } = transaction;
  const links = [
    waits_for.length > 0 ? `, waits for connection ${waits_for.join(", ")}` : "",
    blocks.length > 0 ? `, blocks connection ${blocks.join(", ")}` : "",
  ];
  const lines = [
    `  Connection ${connection_id} (${accountOf(transaction)}), open for ${describeDuration(seconds * SECOND)}${links.join("")}`,
    ...statements.map((text) => `      ${text.slice(0, 300)}`),
  ];
  return `${lines.map(printable).join("\n")}\n`;
}

function describeResult({ server, checks, transactions }: ProbeResult): string {
  const ofKind = (kind: Check["kind"]) => checks.filter((each) => each.kind === kind);
  const [audit, advice] = [ofKind("audit"), ofKind("advice")];
  const count = (result: Check["result"]) => audit.filter((each) => each.result === result).length;
  const unchecked = count("not checked") > 0 ? `, and ${count("not checked")} could not be made` : "";
  return [
    `${paint("bold", `Auditing on ${printable(server)}`)}\n${audit.map(describeCheck).join("")}`,
    `${paint("bold", "Advice")}\n${advice.map(describeCheck).join("")}`,
    ...(transactions.length > 0
      ? [`${paint("bold", "Open transactions")}\n${transactions.map(describeTransaction).join("")}`]
      : []),
    `${count("failed") > 0 ? countOf(count("failed"), "audit check") : "No audit check"} failed${unchecked}.\n`,
  ].join("\n");
}

export async function probe(invocation: Invocation, url: string | undefined): Promise<void> {
  const all = probesOf(url === undefined ? [] : [url], invocation);
  const targets =
    url === undefined ? all.filter(({ server }) => server === (invocation.server ?? server)) : all.slice(-1);
  if (targets.length === 0)
    throw new UserError(
      "Give the server's URL, such as mariadb://dbwitness@db1, or a --config whose servers have a probe.",
    );
  await withStore(invocation, async (store) => {
    const results: ProbeResult[] = [];
    for (const target of targets)
      results.push(await store.probe(target, { ...invocation, server: target.server, policy: target.policy }));
    if (results.some(({ checks }) => checks.some(({ result }) => result === "failed")))
      process.exitCode = EXIT.checkFailed;
    if (invocation.format === "table") return print(results.map(describeResult).join("\n"));
    const rows = results.flatMap(({ server, checks, transactions }) =>
      checks.map((check) => ({ server, ...check, transactions: check.check === "transactions" ? transactions : null })),
    );
    await printRows(rows, ["server", "check", "kind", "result", "detail", "transactions"], invocation);
  });
}
