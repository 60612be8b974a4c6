import { appendFileSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { auditConnect, auditQuery, boot, general, generalConnect, note, textOf } from "../support/lines.js";
import { anonymous, capture, statesOf, useScratch } from "../support/scratch.js";

const { newServer, folder } = useScratch({ verifies: true });

async function resultOf(server) {
  return anonymous({ ...(await server.results()), events: await server.events("* EXCEPT file_id") });
}

async function resultOfCapture(name) {
  const server = newServer();
  await server.ingest(capture(name));
  return resultOf(server);
}

test("the incident", async () => {
  const { findings, coverage, events } = await resultOfCapture("incident");
  const short = (row) => [row.rule ?? row.state, row.start.slice(14, 19), row.end.slice(14, 19)].join(" ");
  expect(findings.map(short)).toEqual([
    "audit-reads-veiled 04:53 04:53",
    "privilege-change 04:53 06:12",
    "long-transaction 04:56 06:06",
    "lock-wait-timeout 05:03 05:03",
    "deadlock 06:06 06:06",
    "failed-logins 06:08 06:08",
    "audit-stopped 06:10 06:17",
    "audit-config-changed 06:10 06:55",
    "audit-incomplete 06:21 06:24",
    "audit-config-changed 06:21 06:25",
    "audit-config-changed 06:25 06:25",
    "server-crashed 06:29 06:34",
    "audit-not-started 06:34 06:41",
    "audit-stopped 06:48 06:55",
    "destructive-ddl 06:49 06:49",
  ]);
  expect(statesOf(coverage).map(([state, start, end]) => short({ state, start, end }))).toEqual([
    "audited 04:53 06:10",
    "unaudited 06:10 06:17",
    "audited 06:17 06:21",
    "partial 06:21 06:25",
    "audited 06:25 06:29",
    "unknown 06:29 06:34",
    "unaudited 06:34 06:41",
    "down 06:41 06:45",
    "audited 06:45 06:48",
    "unaudited 06:48 06:55",
    "audited 06:55 06:59",
  ]);
  expect(events.filter(({ log }) => log === "audit")).toHaveLength(573);
});

test.each([
  ["quiet", 483, ["audit-config-changed", "audit-reads-veiled", "flush", "privilege-change"]],
  ["awkward", 86, ["audit-reads-veiled", "flush", "privilege-change", "weak-crypto", "log-injection"]],
  ["enterprise", 16, ["audit-config-changed", "audit-filters-not-loaded", "audit-config-changed", "audit-stopped"]],
])("the %s capture", async (name, auditRecords, rules) => {
  const result = await resultOfCapture(name);
  expect(result.findings.map(({ rule }) => rule)).toEqual(rules);
  expect(result.events.filter(({ log }) => log === "audit")).toHaveLength(auditRecords);
  expect(JSON.stringify(result)).not.toMatch(/Tr0ub4dor|UNPARSED/);
});

test.each(["incident", "quiet"])("the files of %s in any order give the same results", async (name) => {
  const expected = await resultOfCapture(name);
  const files = readdirSync(capture(name));
  await fc.assert(
    fc.asyncProperty(fc.shuffledSubarray(files, { minLength: files.length }), async (order) => {
      const server = newServer();
      for (const file of order) await server.ingest(join(capture(name), file));
      expect(await resultOf(server)).toEqual(expected);
    }),
    { seed: 4, numRuns: 6, skipEqualValues: true },
  );
});

test.each(["incident", "awkward", "enterprise"])(
  "the logs of %s growing in any steps give the same results",
  async (name) => {
    const expected = await resultOfCapture(name);
    const files = readdirSync(capture(name)).map((file) => ({ file, bytes: readFileSync(join(capture(name), file)) }));
    const step = fc.tuple(fc.nat(files.length - 1), fc.integer({ min: 5, max: 60 }));
    await fc.assert(
      fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 10 }), async (steps) => {
        const [server, path, written] = [newServer(), folder(), files.map(() => 0)];
        for (const [index, percent] of [...steps, ...files.map((_, each) => [each, 100])]) {
          const { file, bytes } = files[index];
          const end = Math.max(300, written[index] + Math.ceil((bytes.length * percent) / 100));
          appendFileSync(join(path, file), bytes.subarray(written[index], end));
          written[index] = end;
          await server.ingest(path);
        }
        expect(await resultOf(server)).toEqual(expected);
      }),
      { seed: 5, numRuns: 4, endOnFailure: true },
    );
  },
);

test("an older file that comes late closes a transaction with the newer one's COMMIT", async () => {
  const path = folder({
    "a.log.1": [auditConnect(0, 4), auditQuery(1, 4, 1, "BEGIN")],
    "a.log": [auditQuery(9, 4, 2, "COMMIT"), auditQuery(500, 4, 3, "DO 1")],
  });
  const server = newServer();
  await server.ingest(join(path, "a.log"));
  await server.ingest(join(path, "a.log.1"));
  expect(await server.results()).toMatchObject({ findings: [], transactions: [{ outcome: "committed", seconds: 8 }] });
});

test("a lower threshold applies to what is stored, and is remembered", async () => {
  const path = folder({ "a.log": [auditConnect(0, 4), auditQuery(1, 4, 1, "BEGIN"), auditQuery(3, 4, 2, "COMMIT")] });
  const server = newServer();
  await server.ingest(path);
  await server.ingest(path, { longTransaction: 2 });
  await server.ingest(path);
  expect((await server.results()).findings).toMatchObject([{ rule: "long-transaction" }]);
  await server.ingest(path, { longTransaction: 60 });
  expect((await server.results()).findings).toEqual([]);
});

test("days that were evaluated before give the same results as all at once", async () => {
  const DAY = 86_400;
  const dayOf = (day) => {
    const at = (second) => day * DAY + second;
    const statements = [
      [10, "SHOW TABLES"],
      [20, `GRANT SELECT ON t${day} TO app`],
      [30, "SELECT 1", "hidden"],
      [60, "SELECT 2", "hidden"],
      [90, "SELECT 3", "hidden"],
      ...(day === 2
        ? []
        : [
            [200, "DO 1"],
            [210, "DO 2"],
          ]),
    ];
    return {
      "general.log": [
        day === 0 ? [generalConnect(0, 4)] : [],
        statements.map(([second, sql]) => general(at(second), 4, sql)),
      ],
      "audit.log": statements.flatMap(([second, sql, hidden]) =>
        hidden ? [] : [auditQuery(at(second), 4, at(second), sql)],
      ),
      "error.log": day === 0 ? boot(0) : [note(at(1), "x")],
    };
  };
  const [stepwise, atOnce, logs] = [newServer(), newServer(), folder()];
  for (const day of [0, 1, 2, 6]) {
    for (const [name, lines] of Object.entries(dayOf(day))) {
      appendFileSync(join(logs, name), textOf(lines));
      await stepwise.ingest(logs);
    }
  }
  await atOnce.ingest(logs);
  const results = anonymous(await atOnce.results());
  expect(new Set(results.findings.map(({ rule }) => rule))).toEqual(
    new Set(["privilege-change", "audit-silent", "audit-incomplete"]),
  );
  expect(anonymous(await stepwise.results())).toEqual(results);
});
