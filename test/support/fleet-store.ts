import { auditStopped } from "../../src/rules/book/audit-stopped.js";
import { RULESET_VERSION } from "../../src/rules/rule-book.js";
import { DEFAULT_SETTINGS } from "../../src/rules/settings.js";
import { openEngine } from "../../src/store/open-engine.js";
import { coverageRow, findingRow } from "../../src/store/tables/results.js";
import { dateAt } from "./lines.js";

const QUARTER = 90 * 86_400_000;
const CHECKPOINT = {
  settings: { ...DEFAULT_SETTINGS, edition: RULESET_VERSION },
  state: "audited",
  evaluated: { time: 1, edition: RULESET_VERSION },
};

/** A store with the results of a fleet that had many short gaps. Ingesting that many servers would take a minute. */
export async function fleetStore(location, servers, gapsEach) {
  const tables = { checkpoint_rows: [], finding_rows: [], coverage_rows: [] };
  for (let number = 0; number < servers; number++) {
    const server = `db-${number}.eu-west.example.org`;
    tables.checkpoint_rows.push({ kind: "server", server, data: JSON.stringify(CHECKPOINT) });
    for (let gap = 0; gap < gapsEach; gap++) {
      const [from, to] = [gap, gap + 1].map((step) => +dateAt(0) + (step * QUARTER) / gapsEach);
      const start = from + 1000 * (1 + (((number + 1) * (gap + 1) * 7919) % 70_000));
      const line = {
        time: start,
        log: "general",
        file: "/var/log/mysql/general.log",
        offset: gap,
        text: "UPDATE t SET a = 1 ".repeat(40),
      };
      const finding = {
        ...{ ...auditStopped, rule: auditStopped.id, id: (1e6 + number * gapsEach + gap).toString(16).padEnd(16, "0") },
        ...{ start, end: start + 7000, bounded: false, user: "root", host: "localhost", connectionId: 4, count: 1 },
        summary: "audit logging switched off by root@localhost; 10 statements ran unaudited",
        evidence: Array(10).fill(line),
      };
      tables.finding_rows.push({ server, ...findingRow(finding) });
      const intervals = [
        [from, start, "audited"],
        [start, finding.end, "unaudited"],
        [finding.end, to, "audited"],
      ];
      for (const [first, end, state] of intervals) {
        const known = state === "audited" ? { basis: "continuous", scope: "CONNECT,QUERY,TABLE" } : {};
        tables.coverage_rows.push({ server, ...coverageRow({ start: first, end, state, reason: "", ...known }) });
      }
    }
  }
  const engine = await openEngine(location, true);
  for (const [table, rows] of Object.entries(tables)) await engine.insertRows(table, rows);
  await engine.close();
}
