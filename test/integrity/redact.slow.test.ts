import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test, vi } from "vitest";
import { openEngine } from "../../src/store/open-engine.js";
import { saveSlots } from "../../src/store/tables/alerts.js";
import { cli } from "../support/cli.js";
import { auditQuery, boot, dateAt, general, generalConnect, HEADER, note, textOf } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";
import { copyOf, inStore, tamper } from "../support/sites.js";
import { filesHolding } from "../support/store-files.js";

const acts = vi.hoisted(() => ({ asEarlierRelease: false, asFullDisk: false }));
vi.mock("../../src/parsers/redaction/secrets.js", async (original) => {
  const { redactProse, redactStatement } = await original();
  const unlessEarlier = (redact) => (text) => (acts.asEarlierRelease ? text : redact(text));
  return { redactProse: unlessEarlier(redactProse), redactStatement: unlessEarlier(redactStatement) };
});
vi.mock("../../src/store/records/native-block.js", async (original) => {
  const module = await original();
  const insertRecords = (...all) =>
    acts.asFullDisk ? Promise.reject(new Error("full")) : module.insertRecords(...all);
  return { ...module, insertRecords };
});

const { folder } = useScratch();
const DAY = 86_400;
const UTC = { tz: "UTC" };
const STATEMENTS = [
  "BEGIN",
  "UPDATE t SET apiKey = 'Zq7Vk9w'",
  "COMMIT",
  "ALTER TABLE t ADD token TEXT DEFAULT 'Zq7Vk9w'",
  "mysql -ua -pZq7Vk9w",
  "DO 1",
];
const inTwoMonths = (lineOf) =>
  [0, 70].flatMap((day) => STATEMENTS.map((sql, at) => lineOf(day * DAY + 600 * at + 1, day + at + 1, sql)));
const logs = folder({
  "error.log": [
    boot(0),
    note(5, "Slave: Duplicate entry 'Zq7Vk9w' for key 'k' Error_code: 1062", "ERROR"),
    note(6, "a"),
  ],
  "audit.log": inTwoMonths((second, id, sql) => auditQuery(second, 4, id, sql)),
  "general.log": [HEADER, generalConnect(0, 4), inTwoMonths((second, _, sql) => general(second, 4, sql))],
});
const earlier = join(folder(), "store");
const redact = (store) => store.repair([], { redact: true });
const resultsOf = async (store) => ({
  findings: (await store.findings()).map(({ id, rule, severity, note }) => ({ id, rule, severity, note })),
  coverage: await store.coverage(),
  records: await store.query("SELECT * EXCEPT (text, fingerprint, flags) FROM events ORDER BY log, offset"),
});

let before;
beforeAll(async () => {
  acts.asEarlierRelease = true;
  const findings = await inStore(earlier, async (store) => {
    await store.ingest([logs], UTC);
    // The first month's findings then have no records to be worked out from.
    await store.applyRetention({ general: (Date.now() - +dateAt(66 * DAY)) / 1000 });
    await store.query("SELECT 1 FROM (SELECT '' AS apiKey) WHERE apiKey = 'Zq7Vk9w'");
    before = await resultsOf(store);
    return store.findings();
  });
  const engine = await openEngine(earlier, false);
  const finding = { ...findings[0], evidence: undefined, summary: "Duplicate entry 'Zq7Vk9w' for key 'k'" };
  await saveSlots(engine, "hook", new Map([[finding.id, { finding, told: null }]]));
  await engine.close();
  acts.asEarlierRelease = false;
});

test("secrets leave the disk, also after a run that was cut short, and all else stands", async () => {
  const location = copyOf(earlier, folder());
  expect(filesHolding(location, "Zq7Vk9w").length).toBeGreaterThan(5);
  acts.asFullDisk = true;
  await expect(inStore(location, redact)).rejects.toThrow("full");
  acts.asFullDisk = false;

  const { status, stdout, stderr } = cli(["repair", "--redact", "--store", location]);
  expect(status, stderr).toBe(0);
  expect(stdout).toMatch(
    /audit log: masked secrets in 6 records[\s\S]*Change these passwords[\s\S]*The store verifies/,
  );
  expect(filesHolding(location, "Zq7Vk9w")).toEqual([]);
  await inStore(location, async (store) => {
    expect(await resultsOf(store)).toEqual(before);
    expect((await store.verify({ logs: [logs] })).problems).toEqual([]);
    appendFileSync(join(logs, "audit.log"), textOf([auditQuery(71 * DAY, 4, 77, "DO 2")]));
    expect((await store.ingest([logs], UTC))[0].records.audit).toBe(1);
    expect((await store.verify({ logs: [logs] })).problems).toEqual([]);
  });
});

test("it signs no record that someone has changed, and leaves other damage to a plain repair", async () => {
  const location = copyOf(earlier, folder());
  await tamper(location, "ALTER TABLE event_rows UPDATE user = 'other' WHERE log = 'audit' AND query_id = 72");
  const { problems } = await inStore(location, redact);
  expect(problems).toMatchObject([{ kind: "changed", log: "audit" }]);
  await tamper(location, "ALTER TABLE event_rows DELETE WHERE log = 'error'");
  await inStore(location, async (store) => {
    await expect(redact(store)).rejects.toThrow("Run repair without --redact first");
    await expect(store.repair([logs], { redact: true })).rejects.toThrow("--redact reads no logs");
  });
});
