import { renameSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { countersign } from "../../src/integrity/countersign.js";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { verifyStore } from "../../src/integrity/verify/store.js";
import { addProbe } from "../../src/store/tables/probes.js";
import { storeVerification } from "../../src/store/tables/verifications.js";
import { cli } from "../support/cli.js";
import { capture, useScratch } from "../support/scratch.js";
import { copyOf, inStore, tamper } from "../support/sites.js";
import { useWatching } from "../support/watching.js";

const { folder } = useScratch();
const { site } = useWatching();
const original = join(folder(), "store");
const INGEST = ["ingest", capture("incident"), "--tz", "UTC"];
const verified = (location) => inStore(location, (store) => store.verify());
const START = Date.now() - 600_000;
const observation = (second, auditing = "on") => ({
  ...{ first: START + second * 1000, last: START + second * 1000, probes: 1, auditing, started: 1 },
  ...{ settings: {}, writesFailed: 0, checks: [] },
});

async function withEngine(location, work) {
  const engine = await openSigningEngine(location, false);
  await work(engine).finally(() => engine.close());
}

let beforeSigning;
beforeAll(async () => {
  const run = (...words) => cli([...words, "--store", original]);
  run(...INGEST);
  const [key, away] = [join(original, "signing.key"), join(folder(), "key")];
  renameSync(key, away);
  const [{ id }] = run("findings", "--format", "json").json();
  expect(run("findings", "ack", id, "--note", "planned").status).toBe(0);
  expect(run("maintenance", "add", "--for", "1h", "--note", "upgrade").status).toBe(0);
  await withEngine(original, async (engine) => {
    for (const each of [observation(0, "off"), observation(60)]) await addProbe(engine, "db1", each);
    await storeVerification(engine, "db1", 1, [{ kind: "deleted", server: "db1", log: "audit", detail: "gone" }]);
  });
  beforeSigning = run("verify");
  renameSync(away, key);
  run(...INGEST);
});

test("responders work without the key, and the next process with it countersigns what they wrote", async () => {
  expect(beforeSigning).toMatchObject({ status: 0, stdout: expect.stringContaining("Not checked: 5 rows") });
  expect(await verified(original)).toMatchObject({ problems: [], uncountersigned: 0, adopted: 0 });
});

test.each([
  "ALTER TABLE acknowledgement_rows UPDATE acknowledged_by = 'dba' WHERE 1",
  "ALTER TABLE acknowledgement_rows UPDATE note = 'other' WHERE 1",
  "TRUNCATE TABLE acknowledgement_rows",
  "ALTER TABLE maintenance_rows UPDATE end = end + INTERVAL 1 DAY WHERE 1",
  "INSERT INTO maintenance_rows SELECT * REPLACE ('db1' AS server) FROM maintenance_rows",
  "TRUNCATE TABLE maintenance_rows",
  `ALTER TABLE probe_rows UPDATE data = replace(data, '"off"', '"on"') WHERE 1`,
  `ALTER TABLE probe_rows UPDATE data = replace(data, '"probes":1', '"probes":9') WHERE ordinal = 1`,
  "ALTER TABLE probe_rows DELETE WHERE ordinal = 1",
  "ALTER TABLE verification_rows UPDATE problems = '[]' WHERE 1",
])("a later edit shows, also after the next write: %s", async (sql) => {
  const location = copyOf(original, folder());
  await tamper(location, sql);
  await withEngine(location, countersign);
  expect((await verified(location)).problems).toMatchObject([{ kind: "countersigned" }]);
});

test("a probe that agrees with the last one is no edit, even once another has followed", async () => {
  const location = copyOf(original, folder());
  await withEngine(location, async (engine) => {
    for (const each of [observation(120), observation(180, "off")]) await addProbe(engine, "db1", each);
    expect((await verifyStore(engine, {})).problems).toEqual([]);
  });
  expect(await verified(location)).toMatchObject({ problems: [], uncountersigned: 0 });
});

test("two processes can countersign at once, and an entry that is deleted shows", async () => {
  const location = copyOf(original, folder());
  await withEngine(location, async (engine) => {
    await addProbe(engine, "db1", observation(120, "off"));
    await Promise.all([countersign(engine), countersign(engine)]);
  });
  expect((await verified(location)).problems).toEqual([]);
  await tamper(location, "ALTER TABLE seal_rows DELETE WHERE log = 'countersigned' AND body LIKE '%verification%'");
  expect((await verified(location)).problems).toMatchObject([{ kind: "chain" }]);
});

test("a watch countersigns a mute as soon as it is written", async () => {
  const { watch, read } = site();
  await (await watch([capture("incident"), "--tz", "UTC"])).caughtUp();
  const rows = await read(async (store) => {
    await store.declareMaintenance({ from: new Date(0), to: new Date(1000), note: "planned" });
    return store.query("SELECT kind, adopted FROM countersignatures");
  });
  expect(rows).toEqual([{ kind: "maintenance", adopted: false }]);
});
