import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { auditConfigChanged } from "../../src/rules/book/audit-config-changed.js";
import { privilegeChange } from "../../src/rules/book/privilege-change.js";
import { EmbeddedEngine } from "../../src/store/engines/embedded-engine.js";
import { EngineError } from "../../src/store/engines/store-errors.js";
import { cli } from "../support/cli.js";
import { startFront } from "../support/clickhouse-server.mjs";
import { auditQuery, boot, dateAt, plugin, STOPPED, textOf } from "../support/lines.js";
import { anonymous, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore } from "../support/sites.js";
import { startReceiver } from "../support/watcher.mjs";
import { eventually, now } from "../support/watching.js";

const { store, folder, newServer } = useScratch({ verifies: true });
afterEach(() => vi.restoreAllMocks());

const DAY = 86_400;
const OWN = { id: "own", severity: "low", description: "Salaries", match: { fingerprint: { regex: "salaries" } } };
const BROKEN = { ...OWN, match: { fingerprint: { regex: "salaries\\Z" } } };
const dayOf = (day) =>
  ["GRANT SELECT ON t TO a", "SELECT * FROM salaries", "DROP TABLE t"].map((sql, at) =>
    auditQuery(day * DAY + at, 4, 3 * day + at + 1, sql),
  );

/** A server whose logs grow by a day at a time. */
function growing() {
  const [server, logs] = [newServer(), folder({ "error.log": boot(0) })];
  const add = (day, options) => {
    appendFileSync(join(logs, "audit.log"), textOf(dayOf(day)));
    return server.ingest(logs, options);
  };
  const found = async (id) => (await server.results()).findings.filter(({ rule }) => rule === id);
  return { ...server, logs, add, found };
}

test.each([
  ["a regular expression", BROKEN, "invalid escape sequence: \\Z"],
  ["one on the text", { ...OWN, match: { text: { regex: "(?=x)" } } }, "regular expression"],
  ["one that is too large", { ...OWN, match: { text: { regex: "\\pL{999}" } } }, "too large"],
  ["a value", { ...OWN, match: { user: "root" } }, "must be a list"],
  ["a field", { ...OWN, match: { usr: ["root"] } }, "no field usr"],
  ["a retcode", { ...OWN, match: { retcode: ["x"] } }, "retcode"],
  ["a severity", { ...OWN, severity: "grave" }, "no severity grave"],
  ["a grouping", { ...OWN, by: "user" }, "map"],
])("a custom rule with %s wrong keeps its findings, stops no other, and catches up", async (_, broken, cause) => {
  const server = growing();
  await server.add(0, { customRules: [OWN] });
  const before = await server.found("own");
  await server.add(3, { customRules: [broken] });
  expect(await server.found("own")).toEqual(before);
  expect(await server.found("privilege-change")).toHaveLength(2);
  expect(await server.found("rule-failed")).toMatchObject([
    { severity: "high", end: null, summary: expect.stringContaining(cause) },
  ]);
  await server.ingest(server.logs, { customRules: [OWN] });
  expect([(await server.found("own")).length, await server.found("rule-failed")]).toEqual([2, []]);
});

test("a built-in rule that throws for some days evaluates them once it works, with the same settings", async () => {
  const [server, atOnce] = [growing(), newServer()];
  await server.add(0);
  await server.add(3);
  const { findInDay } = privilegeChange;
  const spy = vi.spyOn(privilegeChange, "findInDay").mockImplementation((input) => {
    if (input.day.start < dateAt(10 * DAY)) throw new TypeError("a bug");
    return findInDay(input);
  });
  await server.add(6);
  const [failure] = await server.found("rule-failed");
  expect(failure.summary).toMatch(/privilege-change failed.*a bug/);
  for (const day of [9, 12, 15]) await server.add(day);
  expect(await server.found("rule-failed")).toEqual([failure]);
  // Days 0 and 3 stand, and the days on which it works are not lost either.
  expect(await server.found("privilege-change")).toHaveLength(4);
  expect(await server.found("destructive-ddl")).toHaveLength(6);

  spy.mockRestore();
  await server.add(18);
  await atOnce.ingest(server.logs);
  expect(anonymous(await server.results())).toEqual(anonymous(await atOnce.results()));
});

test("without a rule that finds narrowings, no time is called audited", async () => {
  const server = growing();
  appendFileSync(
    join(server.logs, "audit.log"),
    textOf([auditQuery(0, 4, 1, "SET GLOBAL server_audit_excl_users='a'")]),
  );
  await server.add(1);
  const before = await server.found("audit-config-changed");
  vi.spyOn(auditConfigChanged, "find").mockRejectedValue(new Error("a bug"));
  await server.add(2);
  expect(await server.found("audit-config-changed")).toEqual(before);
  expect((await server.results()).coverage.map(({ state }) => state)).not.toContain("audited");
});

test.each([
  new EngineError("Checksum doesn't match: corrupted data: (while reading column text). (CHECKSUM_DOESNT_MATCH)"),
  new EngineError("Memory limit exceeded. (MEMORY_LIMIT_EXCEEDED)"),
  new Error("The ClickHouse server does not answer"),
  new DOMException("Stopped", "AbortError"),
])("%s is no rule's failure, and fails the evaluation", async (fault) => {
  const [server, { rows }] = [growing(), EmbeddedEngine.prototype];
  const spy = vi.spyOn(EmbeddedEngine.prototype, "rows").mockImplementation(function (sql, parameters) {
    return sql.includes("sumMap") ? Promise.reject(fault) : rows.call(this, sql, parameters);
  });
  await expect(server.add(0)).rejects.toBe(fault);
  spy.mockRestore();
  await server.add(1);
  expect(await server.found("rule-failed")).toEqual([]);
});

test("a watch alerts on the failure, and on what the other rules find", async () => {
  const [receiver, stop] = [await startReceiver(), new AbortController()];
  const logs = folder({
    "error.log": [boot(now() - 9), plugin(now(), STOPPED)],
    "audit.log": [auditQuery(now() - 5, 4, 1, "SELECT * FROM salaries")],
  });
  const routes = [{ name: "hook", type: "webhook", url: receiver.url }];
  const watching = store.watch([logs], {
    server: "watched",
    tz: "UTC",
    customRules: [BROKEN],
    routes,
    signal: stop.signal,
  });
  await eventually(() => {
    for (const rule of ["rule-failed", "audit-stopped"]) expect(JSON.stringify(receiver.requests)).toContain(rule);
  }).finally(() => stop.abort());
  await watching;
});

test.skipIf(lacks("ClickHouse"))(
  "on a ClickHouse server, a bad rule that the store remembers stops no command",
  async () => {
    const [front, key] = [await startFront(folder()), join(folder(), "key.pem")];
    try {
      const [location, logs] = [front.urlOf("remembered"), folder({ "audit.log": dayOf(0) })];
      const customRules = [{ ...BROKEN, severity: "critical" }];
      await inStore(location, (own) => own.ingest([logs], { tz: "UTC", customRules }), { key });
      appendFileSync(join(logs, "audit.log"), textOf(dayOf(1)));
      expect(cli(["ingest", logs, "--store", location, "--key", key]).status).toBe(0);
      const run = cli(["findings", "--store", location, "--fail-on", "critical"]);
      expect(run.status).toBe(1);
      expect(run.stdout).toMatch(/rule-failed[\s\S]*invalid\s+escape[\s\S]*privilege-change/);
    } finally {
      await front.stop();
    }
  },
);
