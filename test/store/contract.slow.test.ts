import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Store } from "../../src/index.js";
import { serverAddressOf } from "../../src/store/engines/server-address.js";
import { ServerEngine } from "../../src/store/engines/server-engine.js";
import { migrate, onCluster } from "../../src/store/migrate.js";
import { openEngine } from "../../src/store/open-engine.js";
import { streamBatches } from "../../src/store/records/stored-batches.js";
import { STREAM_EVENTS, selectRecords } from "../../src/store/records/stored-records.js";
import { MIGRATIONS } from "../../src/store/schema.js";
import { cli } from "../support/cli.js";
import { startFront } from "../support/clickhouse-server.mjs";
import { auditQuery, textOf } from "../support/lines.js";
import { capture, ROOT, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { inStore, objectsOf } from "../support/sites.js";

// What every store must do. With DBWITNESS_TEST_CLICKHOUSE=http://user:password@host:8123 it runs on that server too.

const { folder } = useScratch();
const REAL = process.env.DBWITNESS_TEST_CLICKHOUSE;
const newName = () => `dbwitness_test_${randomBytes(4).toString("hex")}`;
const key = join(folder(), "key.pem");
const UTC = { tz: "UTC" };

const fronts = {};
let front;
let expected;
const embedded = join(folder(), "store");
const contentsOf = async (store) => ({
  events: await store.query("SELECT * FROM events ORDER BY log, time, file_id, offset", { server: "db1" }),
  findings: await store.findings({ server: "db1" }),
  coverage: await store.coverage({ server: "db1" }),
  transactions: await store.transactions({ server: "db1" }),
});
beforeAll(async () => {
  if (!lacks("ClickHouse")) fronts.current = await startFront(folder());
  if (!lacks("ClickHouse 25.8")) fronts.oldest = await startFront(folder(), { release: "oldest" });
  front = fronts.current;
  expected = await inStore(
    embedded,
    (store) => store.ingest([capture("incident")], UTC).then(() => contentsOf(store)),
    { key },
  );
});
afterAll(() => Promise.all(Object.values(fronts).map((each) => each.stop())));

describe.each([
  ["an embedded store", () => join(folder(), "store")],
  ...(lacks("ClickHouse")
    ? []
    : [["a server with odd default settings", () => front.urlOf(newName(), "odd_defaults")]]),
  ...(lacks("ClickHouse 25.8") ? [] : [["a server of the oldest release", () => fronts.oldest.urlOf(newName())]]),
  ...(REAL ? [["your own server", () => Object.assign(new URL(REAL), { pathname: newName() }).href]] : []),
])("%s", (_, newLocation) => {
  let location;
  let store;
  beforeAll(async () => {
    location = newLocation();
    store = new Store(location, { key });
    await expect(store.findings()).rejects.toThrow("There is no store");
    await store.ingest([capture("incident")], UTC);
  });
  afterAll(async () => {
    await store.close();
    if (!location.includes("://")) return;
    const engine = await openEngine(location, false);
    await engine.execute(`DROP DATABASE ${new URL(location).pathname.slice(1)}`).finally(() => engine.close());
  });

  test("gives the same records and results, stores them once, and verifies", async () => {
    expect((await store.ingest([capture("incident")], UTC))[0].records).toMatchObject({
      audit: 0,
      error: 0,
      general: 0,
    });
    expect(await contentsOf(store)).toEqual(expected);
    expect(await store.verify({ logs: [capture("incident")] })).toMatchObject({ records: 1111, problems: [] });
  });

  test.each(["audit", "error", "general"])("gives a rescan the %s log's records as they are stored", async (log) => {
    const [engine, stream, scanned] = [await openEngine(location, false), { server: "db1", log }, []];
    for await (const batch of streamBatches(engine, stream, { condition: "true" })) scanned.push(...batch.records());
    const stored = await selectRecords(engine, `${STREAM_EVENTS} ORDER BY time, file_id, offset`, stream);
    await engine.close();
    expect(stored.length).toBeGreaterThan(100);
    expect(scanned).toEqual(stored);
  });

  test("takes any text as text, and keeps large integers", async () => {
    const odd = "a'b\\c\t\"{x:String}; é \\N";
    await store.ingest([folder({ "a.log": [auditQuery(1, 4, 1, `SELECT 1 /* ${odd} */`, 0, "o'hara\\")] })], {
      ...UTC,
      server: odd,
    });
    const rows = await objectsOf(
      store.evidence("user-timeline", { server: odd, users: ["o'hara\\", ...Array(500).fill("a long list")] }),
    );
    expect(rows).toMatchObject([{ server: odd, text: `SELECT 1 /* ${odd} */` }]);
    expect(await store.query("SELECT 18446744073709551615 AS big, NULL AS none")).toEqual([
      { big: "18446744073709551615", none: null },
    ]);
  });

  test("streams a large result, and gives an empty one its columns", async () => {
    let count = 0;
    for await (const { rows } of store.stream("SELECT number, 'é' FROM numbers(100000)"))
      count += rows.filter((row) => row[1] === "é").length;
    expect(count).toBe(100_000);
    expect((await store.stream("SELECT user FROM events WHERE 0").next()).value).toMatchObject({
      columns: [{ name: "user" }],
      rows: [],
    });
  });

  test("refuses what is no reading, and names a query's fault", async () => {
    await expect(store.query("TRUNCATE TABLE event_rows")).rejects.toThrow("only reads");
    await expect(store.query("SELECT nope FROM events")).rejects.toThrow(/query failed.*nope/s);
  });

  test("keeps acknowledgements, exports, and drops what has expired", async () => {
    const [{ id }] = await store.findings({ server: "db1" });
    await store.acknowledge(id, { note: "Seen", by: "dba-team" });
    expect((await store.findings({ server: "db1" }))[0].note).toBe("Seen");
    expect((await store.export(join(folder(), "out"), { server: "db1" })).verified.problems).toEqual([]);
    await store.ingest([folder({ "a.log": textOf([auditQuery(1, 4, 1, "DO 1")]).replace("2026", "2016") })], {
      ...UTC,
      server: "old",
    });
    expect(await store.applyRetention({ all: 9 * 366 * 86_400 })).toMatchObject([{ server: "old", records: 1 }]);
    expect(await store.verify({ server: "old" })).toMatchObject({ records: 0, problems: [] });
  });
});

describe.skipIf(lacks("ClickHouse"))("a server", () => {
  test("that times out, answers 503 and loses replies stores every record once", async () => {
    const location = `${front.urlOf(newName())}?timeout=1`;
    await inStore(location, (store) => store.migrate());
    const faults = Array.from({ length: 60 }, (_, at) =>
      at % 27 === 13 ? "late" : [null, "lost", null, "unavailable", null][at % 5],
    );
    await inStore(
      location,
      async (store) => {
        await front.inject(faults);
        await store.ingest([capture("incident")], UTC);
        expect(await front.inject([])).toEqual([]);
        expect(await contentsOf(store)).toEqual(expected);
        expect((await store.verify()).problems).toEqual([]);
      },
      { key },
    );
  });

  test("whose answer breaks off gives an error, and never a shorter result", async () => {
    const engine = await openEngine(front.urlOf(newName()), true);
    for (const method of ["stream", "native"]) {
      await front.inject(["broken"]);
      await expect(async () => {
        for await (const _ of engine[method]("SELECT number FROM numbers(100000)"));
      }).rejects.toThrow("does not answer");
    }
    await engine.close();
  });

  test("is migrated by several processes at once", async () => {
    const location = front.urlOf(newName());
    const engines = await Promise.all([1, 2, 3].map(() => openEngine(location, true)));
    for (const engine of engines)
      expect(await engine.rows("SELECT version FROM schema_versions FINAL ORDER BY version")).toEqual(
        MIGRATIONS.map((_, at) => ({ version: at + 1 })),
      );
    await Promise.all(engines.map((engine) => engine.close()));
  });

  test("with the schema of release 0.1.0 is migrated in place, and keeps all its settings", async () => {
    const name = newName();
    await front.sql(`CREATE DATABASE ${name}`);
    const engine = new ServerEngine(serverAddressOf(front.urlOf(name)));
    await migrate(engine, MIGRATIONS.slice(0, 1)).finally(() => engine.close());
    await front.sql(`INSERT INTO ${name}.alert_rows VALUES ('r', '1', 'kept')`);
    await inStore(front.urlOf(name), (store) => store.migrate());
    expect(await front.sql(`SELECT data FROM ${name}.alert_rows`)).toBe("kept");
    expect(await front.sql(`SHOW CREATE ${name}.event_rows`)).toMatch(
      /auto_statistics_types.*string_serialization_version/,
    );
  });

  test("takes a copy of an embedded store with its chain, but not over another history", async () => {
    const [target, env] = [front.urlOf(newName()), { XDG_DATA_HOME: folder() }];
    for (const _ of ["first", "again"])
      expect(cli(["copy", target, "--store", embedded], { env })).toMatchObject({
        status: 0,
        stdout: "db1: 1,111 records; the copy verifies.\n",
      });
    expect(await inStore(target, contentsOf)).toEqual(expected);
    const pinned = await inStore(embedded, (store) => store.publicKey());
    expect(await inStore(target, (store) => store.verify({ publicKeys: [pinned] }))).toMatchObject({
      pinned: true,
      problems: [],
    });

    const other = join(folder(), "store");
    await inStore(other, (store) => store.ingest([folder({ "a.log": [auditQuery(1, 4, 1, "DO 1")] })], UTC));
    expect(cli(["copy", target, "--store", other], { env })).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("other records of db1"),
    });
  });

  test("has its password from the environment or the URL, and it is never shown", () => {
    const [name, env] = [newName(), { XDG_DATA_HOME: folder() }];
    const ingested = cli(["ingest", capture("quiet"), "--store", front.urlOf(name), "--tz", "UTC"], { env });
    expect([ingested.status, /s3cret/.test(ingested.stdout + ingested.stderr)]).toEqual([0, false]);
    const bare = `${front.origin.replace("//", "//writer@")}/${name}`;
    expect(cli(["coverage", "--store", bare], { env: { DBWITNESS_STORE_PASSWORD: "s3cret/+" } }).status).toBe(0);
    for (const [store, message] of [
      [bare.replace("@", ":wrong-pass@"), "refuses the user writer"],
      [bare.replace("@", ":wrong-pass/#@"), "Escape a password"],
      [`${bare}?password=wrong-pass`, "takes only"],
    ]) {
      const { status, stderr } = cli(["coverage", "--store", store]);
      expect([status, stderr.includes("wrong-pass"), stderr]).toEqual([2, false, expect.stringContaining(message)]);
    }
  });

  test("parses the statements for a cluster, and those of the roles, which let no writer alter or delete", async () => {
    const clustered = MIGRATIONS.flat().map((statement) => onCluster(statement, "main"));
    const roles = readFileSync(join(ROOT, "deploy/clickhouse/roles.sql"), "utf8")
      .replace(/^--.*/gm, "")
      .split(";")
      .filter((each) => each.trim());
    const engine = await openEngine(front.urlOf(newName()), true);
    const parsed = await engine.rows("SELECT formatQuerySingleLine(arrayJoin({all:Array(String)})) AS sql", {
      all: [...clustered, ...roles],
    });
    await engine.close();
    const statements = parsed.map(({ sql }) => sql);
    expect(statements.slice(0, clustered.length).filter((sql) => !sql.includes(" ON CLUSTER main "))).toEqual([]);
    expect(
      statements.filter((sql) => /^CREATE TABLE/.test(sql) && !sql.includes("ReplicatedReplacingMergeTree")),
    ).toEqual([]);
    expect(statements.filter((sql) => sql.endsWith("TO dbwitness_writer"))).toEqual([
      "GRANT SELECT, INSERT ON dbwitness.* TO dbwitness_writer",
      "GRANT CREATE TEMPORARY TABLE ON *.* TO dbwitness_writer",
      "GRANT SELECT ON system.detached_parts TO dbwitness_writer",
    ]);
  });
});
