import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { afterAll, expect } from "vitest";
import { Store } from "../../src/index.js";
import { secondOf, textOf } from "./lines.js";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const GAP_RULES = [
  "audit-stopped",
  "audit-not-started",
  "audit-filters-not-loaded",
  "log-lost",
  "server-crashed",
  "long-transaction",
];
export const capture = (name) => join(ROOT, name === "incident" ? "examples" : "test/captures", name);

/** Each interval as `[state, start, end]`, with audited ones joined whatever their basis and scope. */
export function statesOf(intervals) {
  const states = [];
  for (const { state, start, end } of intervals) {
    if (state === "audited" && states.at(-1)?.[0] === state) states.at(-1)[2] = end;
    else states.push([state, start, end]);
  }
  return states;
}

/**
 * Folders that last as long as the test file, and one store that its tests share, each under its own server name. With
 * `rules`, only their findings are given. With `verifies`, the store must verify in the end.
 */
export function useScratch({ rules = undefined, verifies = false } = {}) {
  const root = mkdtempSync(join(tmpdir(), "dbwitness-test-"));
  const store = new Store(join(root, "store"));
  let count = 0;
  afterAll(async () => {
    // Whatever a test has put the store through, nobody tampered with it.
    const problems = verifies && (await store.publicKey()) ? (await store.verify()).problems : [];
    await store.close();
    rmSync(root, { recursive: true, force: true });
    expect(problems).toEqual([]);
  });

  /** A new folder with some files, each given as text or as lines. */
  const folder = (files = {}) => {
    const path = join(root, `f${++count}`);
    mkdirSync(path);
    for (const [name, content] of Object.entries(files))
      writeFileSync(join(path, name), Array.isArray(content) ? textOf(content) : content);
    return path;
  };

  const newServer = () => {
    const server = `s${++count}`;
    const scope = { server };
    return {
      server,
      ingest: async (paths, options = {}) => (await store.ingest([paths].flat(), { server, tz: "UTC", ...options }))[0],
      events: (columns = "*") =>
        store.query(`SELECT ${columns} FROM events ORDER BY log, time, file_id, offset`, scope),
      results: async () => ({
        findings: (await store.findings(scope)).filter(({ rule }) => rules?.includes(rule) ?? true),
        coverage: await store.coverage(scope),
        transactions: await store.transactions(scope),
      }),
    };
  };

  /** The results to some logs, with times in the seconds of `lines.ts`. */
  const evaluateLogs = async (logs, options = {}) => {
    const server = newServer();
    await server.ingest(
      folder(Object.fromEntries(Object.entries(logs).map(([log, lines]) => [`${log}.log`, lines]))),
      options,
    );
    const results = await server.results();
    const timed = (row) => ({ ...row, start: secondOf(row.start), end: secondOf(row.end) });
    const findings = results.findings.map(timed);
    const intervals = results.coverage.map(timed);
    return {
      findings,
      found: findings.map(({ rule, start, end }) => [rule, start, end]),
      intervals,
      coverage: statesOf(intervals),
      transactions: results.transactions.map(timed),
    };
  };
  return { store, folder, newServer, evaluateLogs };
}

/** Results without what depends on the server's name and the files' paths. */
export function anonymous(results) {
  return JSON.parse(
    JSON.stringify(results, (key, value) => (["server", "id", "file"].includes(key) ? undefined : value)),
  );
}

/** Release 0.1.0 did not mask InnoDB's row dumps, so its records differ from today's in them. */
export function withoutRowDumps(results) {
  return JSON.parse(JSON.stringify(results).replace(/hex [\da-f*]+; asc .*?;;/g, ""));
}
