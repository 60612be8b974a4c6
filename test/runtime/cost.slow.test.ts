import { appendFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { afterEach, expect, test, vi } from "vitest";
import { SHAPES } from "../../bench/shapes.mjs";
import { StreamScanner } from "../../src/rules/scanning/stream-scanner.js";
import { EmbeddedEngine } from "../../src/store/engines/embedded-engine.js";
import { GroupCommit } from "../../src/store/engines/group-commit.js";
import { auditConnect, auditQuery, boot, LOGGING, plugin, STOPPED, textOf } from "../support/lines.js";
import { anonymous, useScratch } from "../support/scratch.js";

const { store, folder, newServer } = useScratch();
afterEach(() => vi.restoreAllMocks());

async function costOf(work) {
  await store.migrate();
  const queries = ["rows", "native", "execute"].map((name) => vi.spyOn(EmbeddedEngine.prototype, name));
  const [inserts, scan] = [vi.spyOn(GroupCommit.prototype, "newGroup"), StreamScanner.prototype.scan];
  let scanned = 0;
  vi.spyOn(StreamScanner.prototype, "scan").mockImplementation(function (batch, from, ...rest) {
    scanned += batch.length - from;
    scan.call(this, batch, from, ...rest);
  });
  await work();
  const cost = {
    queries: queries.flatMap(({ mock }) => mock.calls).length,
    inserts: inserts.mock.calls.length,
    scanned,
  };
  vi.restoreAllMocks();
  return cost;
}

function shape(name, scale) {
  const path = folder();
  SHAPES[name](path, scale);
  return path;
}

test.each([
  ["a year of daily files", "days"],
  ["a crash loop of 1,000 restarts", "crashes"],
])("%s takes few queries and inserts, and fewer when nothing is new", async (_, name) => {
  const [server, path] = [newServer(), shape(name, 1)];
  const first = await costOf(() => server.ingest(path));
  expect(first.queries).toBeLessThan(70);
  expect(first.inserts).toBeLessThan(25);
  const again = await costOf(() => server.ingest(path));
  expect(again.queries).toBeLessThan(20);
  expect(again).toMatchObject({ inserts: 2, scanned: 0 });
});

test("40 servers share their queries and inserts", async () => {
  const cost = await costOf(() => store.ingest([shape("servers", 0.2)], { tz: "UTC" }));
  expect(cost.queries).toBeLessThan(120);
  expect(cost.inserts).toBeLessThan(60);
  const counts = await store.query(
    "SELECT server, count() AS found FROM findings WHERE server LIKE 'db%' GROUP BY server",
  );
  expect(counts.map(({ found }) => found)).toEqual(Array(40).fill(15));
});

const [DAYS, STATEMENTS] = [8, 200];

/** One server process. Each night a transaction stays open into the next file, and each day auditing is off for a while. */
function week() {
  const files = { "error.log": [boot(0)] };
  let id = 0;
  for (let day = 0; day < DAYS; day++) {
    const at = (second) => day * 86_400 + second;
    files[`audit.log-2026030${day + 1}`] = [
      day === 0 ? auditConnect(at(0), 4) : auditQuery(at(0), 4, ++id, "COMMIT"),
      Array.from({ length: STATEMENTS }, (_, second) => auditQuery(at(second), 4, ++id, `SELECT ${second}`)),
      auditQuery(at(300), 4, ++id, "SET GLOBAL server_audit_logging = OFF"),
      auditQuery(at(400), 4, ++id, "SET GLOBAL server_audit_logging = ON"),
      auditQuery(at(500), 4, ++id, `GRANT SELECT ON t${day} TO app`),
      auditQuery(at(86_000), 4, ++id, "BEGIN"),
      auditQuery(at(86_001), 4, ++id, "UPDATE t SET a = 1"),
    ];
    files["error.log"].push(plugin(at(300), STOPPED), plugin(at(400), LOGGING));
  }
  return files;
}

test.each([[[6, 3, 7]], [[7, 1]]])(
  "the late files of days %j give the same results, with no scan of the days before",
  async (lateDays) => {
    const [server, atOnce, source, logs] = [newServer(), newServer(), folder(week()), folder()];
    await atOnce.ingest(source);
    const arrive = (name) => {
      renameSync(join(source, name), join(logs, name));
      return server.ingest(logs);
    };
    await arrive("error.log");
    for (let day = 1; day <= DAYS; day++) if (!lateDays.includes(day)) await arrive(`audit.log-2026030${day}`);
    const [first, ...others] = lateDays;
    const { scanned } = await costOf(() => arrive(`audit.log-2026030${first}`));
    // Its own records count twice, and the rescan begins at the last record before it.
    expect(scanned).toBeLessThanOrEqual((DAYS - first + 2) * (STATEMENTS + 6) + 10);
    for (const day of others) await arrive(`audit.log-2026030${day}`);
    const expected = anonymous(await atOnce.results());
    expect(expected.transactions).toHaveLength(DAYS - 1);
    expect(anonymous(await server.results())).toEqual(expected);
  },
);

test("a file that grows beside a later one gets no bookmark, so that none is scanned twice", async () => {
  const minutes = (from, to, connection) =>
    Array.from({ length: to - from }, (_, at) =>
      auditQuery(60 * (from + at) + connection, connection, 10 * (from + at) + connection, "DO 1"),
    );
  const [server, atOnce] = [newServer(), newServer()];
  const logs = folder({ "audit.log.0.a": minutes(0, 66, 1), "audit.log.1.b": minutes(1, 50, 2) });
  await server.ingest(logs);
  appendFileSync(join(logs, "audit.log.0.a"), textOf(minutes(66, 150, 1)));
  await server.ingest(logs);
  appendFileSync(join(logs, "audit.log.0.a"), textOf(minutes(150, 200, 1)));
  appendFileSync(join(logs, "audit.log.2.c"), textOf(minutes(166, 190, 3)));
  await server.ingest(logs);
  await atOnce.ingest(logs);
  expect(anonymous(await server.results())).toEqual(anonymous(await atOnce.results()));
});
