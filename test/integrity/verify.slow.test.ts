import { appendFileSync, cpSync, existsSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { beforeAll, describe, expect, test } from "vitest";
import { SigningKey } from "../../src/integrity/keys/signing-key.js";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { verifyStore } from "../../src/integrity/verify/store.js";
import { ingest } from "../../src/runtime/ingest.js";
import { cli } from "../support/cli.js";
import { auditQuery, boot, textOf } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";
import { copyOf, inStore, tamper } from "../support/sites.js";
import { startReceiver } from "../support/watcher.mjs";
import { rotate } from "../support/watching.js";

const { folder } = useScratch();
const UTC = { tz: "UTC" };
const DAY = 86_400;
const problemsOf = async (location, options = {}) =>
  (await inStore(location, (store) => store.verify(options))).problems;
const statements = (from, to, step = 1) =>
  textOf(
    Array.from({ length: to - from }, (_, at) => auditQuery((from + at) * step, 4, from + at + 1, `DO ${from + at}`)),
  );

/** A store to which an audit log came in four pieces of ten records, and so in four entries. */
async function grownStore(step = 1) {
  const [logs, location] = [folder(), join(folder(), "store")];
  const file = join(logs, "audit.log");
  await inStore(location, async (store) => {
    for (let piece = 0; piece < 4; piece++) {
      appendFileSync(file, statements(10 * piece, 10 * piece + 10, step));
      await store.ingest([logs], UTC);
    }
  });
  return { logs, file, location };
}

let grown;
beforeAll(async () => {
  grown = await grownStore();
});
const tampered = async (...sql) => {
  const location = copyOf(grown.location, folder());
  await tamper(location, ...sql);
  return location;
};
const ROW = "text = 'DO 14'";

describe("the store", () => {
  test("verifies, also as a backup in another place", async () => {
    const result = await inStore(copyOf(grown.location, folder()), (store) => store.verify({ logs: [grown.logs] }));
    expect(result).toMatchObject({ records: 40, links: 4, files: 1, unsignedBytes: 0, problems: [] });
  });

  test("a change of any one column is found, with its span", async () => {
    const changes = {
      ...Object.fromEntries(
        "file operation server_host user host database text error_name verb class fingerprint"
          .split(" ")
          .map((name) => [name, `concat(${name}, 'x')`]),
      ),
      ...Object.fromEntries("connection_id query_id retcode flags".split(" ").map((name) => [name, `${name} + 1`])),
    };
    const engine = await openSigningEngine(copyOf(grown.location, folder()), false);
    await engine.execute(`CREATE TABLE original ENGINE = Memory AS SELECT * FROM event_rows FINAL WHERE ${ROW}`);
    for (const [column, value] of Object.entries(changes)) {
      await engine.execute(`INSERT INTO event_rows SELECT * REPLACE (${value} AS ${column}) FROM original`);
      const [problem, ...others] = (await verifyStore(engine, {})).problems;
      expect([column, problem?.kind, others]).toEqual([column, "changed", []]);
      const offset = readFileSync(grown.file, "latin1").indexOf(auditQuery(14, 4, 15, "DO 14"));
      expect(problem.place.first <= offset && offset <= problem.place.last).toBe(true);
      expect(problem.span.end - problem.span.start).toBeLessThanOrEqual(10_000);
    }
    await engine.execute("INSERT INTO event_rows SELECT * FROM original");
    expect((await verifyStore(engine, {})).problems).toEqual([]);
    await engine.close();
  });

  const copyRow = (change) =>
    `INSERT INTO event_rows SELECT * REPLACE (${change}) FROM (SELECT * FROM event_rows WHERE ${ROW})`;
  test.each([
    ["a deleted row", [`ALTER TABLE event_rows DELETE WHERE ${ROW}`], ["deleted"]],
    ["the last row, deleted", ["ALTER TABLE event_rows DELETE WHERE text = 'DO 39'"], ["deleted"]],
    ["a row that is hidden as taken back", [copyRow("true AS retracted")], ["deleted"]],
    ["a row among signed ones", [copyRow("offset + 1 AS offset")], ["inserted"]],
    ["a row of another year", [copyRow("time - INTERVAL 1 YEAR AS time")], ["inserted"]],
    ["a row of another server", [copyRow("'db2' AS server")], ["inserted"]],
    [
      "a row moved by a second",
      [copyRow("time + 1 AS time"), `ALTER TABLE event_rows DELETE WHERE ${ROW} AND toSecond(time) = 14`],
      ["changed"],
    ],
    [
      "an edited entry",
      ["ALTER TABLE seal_rows UPDATE body = replace(body, '\"count\":10', '\"count\":9') WHERE sequence = 2"],
      ["chain", "inserted"],
    ],
    ["an entry that is no JSON", ["ALTER TABLE seal_rows UPDATE body = 'x' WHERE sequence = 4"], ["chain", "inserted"]],
    [
      "an entry and its rows",
      [
        "ALTER TABLE seal_rows DELETE WHERE sequence = 2",
        "ALTER TABLE event_rows DELETE WHERE query_id BETWEEN 10 AND 19",
      ],
      ["chain", "deleted"],
    ],
    ["all entries and rows", ["TRUNCATE TABLE seal_rows", "TRUNCATE TABLE event_rows"], ["chain"]],
  ])("%s", async (_, sql, kinds) => {
    const problems = await problemsOf(await tampered(...sql));
    expect([...new Set(problems.map(({ kind }) => kind))]).toEqual(kinds);
  });

  test("a tail that was cut off stays plain after further writes", async () => {
    const site = await grownStore();
    await tamper(site.location, "ALTER TABLE seal_rows DELETE WHERE sequence = 4");
    appendFileSync(site.file, statements(40, 45));
    await inStore(site.location, (store) => store.ingest([site.logs], UTC));
    expect((await problemsOf(site.location))[0].detail).toBe("entry 4 of the chain is missing");
  });

  test("days are checked as they become complete, with the same result", async () => {
    const { location } = await grownStore(DAY / 4);
    await tamper(
      location,
      `ALTER TABLE event_rows DELETE WHERE ${ROW}`,
      "INSERT INTO event_rows (server, log, time) VALUES ('db1', 'audit', '2020-01-01')",
    );
    const engine = await openSigningEngine(location, false);
    const [whole, inSteps] = [await verifyStore(engine, {}), await verifyStore(engine, { mostHeld: 2 })];
    await engine.close();
    expect(whole.problems.map(({ kind }) => kind)).toEqual(["deleted", "inserted"]);
    expect(inSteps).toEqual(whole);
  });

  test("edited results are found, and the next ingest works them out again", async () => {
    const location = join(folder(), "store");
    const ingest = () =>
      inStore(location, (store) => store.ingest([capture("incident")], UTC).then(() => store.findings()));
    const findings = await ingest();
    await tamper(
      location,
      "ALTER TABLE finding_rows DELETE WHERE rule = 'privilege-change'",
      "ALTER TABLE coverage_rows UPDATE state = 'audited' WHERE 1",
    );
    expect(await problemsOf(location)).toMatchObject([
      { kind: "answers", detail: expect.stringContaining("findings and coverage") },
    ]);
    expect(await ingest()).toEqual(findings);
    expect(await problemsOf(location)).toEqual([]);
  });

  test.each(["seal_rows", "event_rows", "checkpoint_rows"])(
    "a crash before writing %s is no tampering",
    async (table) => {
      const site = await grownStore();
      for (const piece of [4, 5]) {
        appendFileSync(site.file, statements(10 * piece, 10 * piece + 10));
        const engine = await openSigningEngine(site.location, false);
        for (const method of ["insertRows", "insertNative"]) {
          const insert = engine[method].bind(engine);
          engine[method] = (into, rows, ...rest) =>
            into === table && rows[0]?.kind !== "server"
              ? Promise.reject(new Error("crash"))
              : insert(into, rows, ...rest);
        }
        await expect(ingest(async () => engine, site.location, [site.logs], UTC)).rejects.toThrow("crash");
        await engine.close();
        expect(await problemsOf(site.location)).toEqual([]);
      }
      rmSync(site.file);
      writeFileSync(site.file, statements(100, 110));
      await inStore(site.location, (store) => store.ingest([site.logs], UTC));
      expect(await problemsOf(site.location)).toEqual([]);
    },
  );
});

describe("the original files", () => {
  const problemsWith = (change) =>
    problemsOf(grown.location, { logs: [folder({ "other-name.log": change(readFileSync(grown.file, "latin1")) })] });

  test.each([
    ["gzipped", (text) => gzipSync(text), []],
    ["grown", (text) => text + statements(40, 41), []],
    ["edited with no change of length", (text) => text.replace("DO 14", "DO 41"), [/^bytes \d+ to \d+ of .* differ/]],
    ["cut short", (text) => text.slice(0, -10), [/were read, and it now ends at/]],
    ["edited in its first line", (text) => text.replace("DO 0", "DO 1"), [/begins like no signed file/]],
  ])("%s", async (_, change, details) => {
    expect((await problemsWith(change)).map(({ detail }) => detail)).toEqual(
      details.map((each) => expect.stringMatching(each)),
    );
  });
});

test("a log that has rotated since is no problem, and one that was emptied is", async () => {
  const [logs, location] = [folder({ "audit.log": statements(0, 5), "error.log": boot(0) }), join(folder(), "store")];
  await inStore(location, (store) => store.ingest([logs], UTC));
  rotate(join(logs, "audit.log"), 2);
  appendFileSync(join(logs, "audit.log"), statements(5, 7));
  const result = await inStore(location, (store) => store.verify({ logs: [logs] }));
  expect([result.problems, result.unsignedBytes]).toEqual([[], statements(5, 7).length]);
  const emptied = folder({ "audit.log": "", "error.log": boot(0) });
  expect(await problemsOf(location, { logs: [emptied] })).toMatchObject([
    { log: "audit", detail: expect.stringContaining("no file here") },
  ]);
});

describe("keys and heads", () => {
  test("a --key that is not there is an error, and not a check against no key", async () => {
    await expect(inStore(grown.location, (store) => store.verify(), { key: join(folder(), "none") })).rejects.toThrow(
      "no key at",
    );
  });

  test("the key is its owner's alone, and a store that was signed anew fails against the old one", async () => {
    expect(statSync(join(grown.location, "signing.key")).mode & 0o777).toBe(0o600);
    const [pinned, forged] = [await inStore(grown.location, (store) => store.publicKey()), await grownStore()];
    expect(await problemsOf(grown.location, { publicKeys: [pinned] })).toEqual([]);
    expect(await problemsOf(forged.location)).toEqual([]);
    const run = cli(["verify", "--store", forged.location, "--public-key", pinned]);
    expect([run.status, run.stdout]).toEqual([1, expect.stringMatching(/FAILED.*not a trusted key/s)]);
  });

  test("a key outside the store is remembered, missed when it is gone, and can be replaced", async () => {
    const [logs, location, key] = [
      folder({ "a.log": statements(0, 5) }),
      join(folder(), "store"),
      join(folder(), "new/key.pem"),
    ];
    const ingest = (from, options = {}) => {
      appendFileSync(join(logs, "a.log"), statements(from, from + 5));
      return inStore(location, (store) => store.ingest([logs], UTC), options);
    };
    await ingest(5, { key });
    await ingest(10);
    const { keys, problems } = await inStore(location, (store) => store.verify());
    expect([keys.length, problems]).toEqual([1, []]);

    rmSync(key);
    await expect(ingest(15)).rejects.toThrow(`there is no key at ${key}`);
    expect(existsSync(key)).toBe(false);
    await SigningKey.create(key);
    await ingest(20);
    expect(await problemsOf(location)).toMatchObject([{ kind: "key" }]);
    expect(await inStore(location, (store) => store.verify({ publicKeys: keys }), { key })).toMatchObject({
      records: 25,
      problems: [],
    });
  });

  test("a published head shows that an older copy was put back", async () => {
    const [site, receiver] = [await grownStore(), await startReceiver()];
    const older = copyOf(site.location, folder());
    appendFileSync(site.file, statements(40, 45));
    await inStore(site.location, (store) => store.ingest([site.logs], { ...UTC, headWebhook: { url: receiver.url } }));
    const heads = [join(folder({ "heads.jsonl": `${receiver.requests[0].body}\n`.repeat(2) }), "heads.jsonl")];
    expect(await problemsOf(site.location, { heads })).toEqual([]);
    expect(await problemsOf(older)).toEqual([]);
    expect(await problemsOf(older, { heads })).toMatchObject([
      { kind: "chain", detail: expect.stringMatching(/^entry 5, .* is gone/) },
    ]);
  });

  test("a backup that is restored catches up with the logs", async () => {
    const site = await grownStore();
    const backup = copyOf(site.location, folder());
    appendFileSync(site.file, statements(40, 50));
    await inStore(site.location, (store) => store.ingest([site.logs], UTC));
    rmSync(site.location, { recursive: true });
    cpSync(backup, site.location, { recursive: true, verbatimSymlinks: true });
    const result = await inStore(site.location, (store) =>
      store.ingest([site.logs], UTC).then(() => store.verify({ logs: [site.logs] })),
    );
    expect(result).toMatchObject({ records: 50, problems: [] });
  });
});
