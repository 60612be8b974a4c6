import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { describeUnknowns } from "../../src/reports/evidence/totals.js";
import { cli } from "../support/cli.js";
import { auditQuery, boot, dateAt, general, generalConnect } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";
import { objectsOf } from "../support/sites.js";

const { store, folder, newServer } = useScratch();

async function askerOf(logs, options = {}) {
  const { server, ingest } = newServer();
  await ingest(folder(logs), options);
  return (name, more = {}) => objectsOf(store.evidence(name, { server, ...more }));
}

const rotation = (at) => `ALTER TABLE t${at} ENCRYPTION_KEY_ID=${at + 1}`;

test.each([
  ["in one finding", 30, 1, {}],
  ["in findings that are summed up", 130, 301, {}],
  ["by an excepted user", 30, 1, { "encryption-key-rotated": { except: { users: ["root"] } } }],
])("key-rotations lists every rotation %s, once", async (_, count, step, rules) => {
  const texts = Array.from({ length: count }, (_, at) => rotation(at));
  const logs = {
    "audit.log": texts.map((text, at) => auditQuery(at * step, 4, at + 1, text)),
    "general.log": [generalConnect(0, 4), texts.map((text, at) => general(at * step, 4, text))],
  };
  const ask = await askerOf(logs, { rules });
  const rows = await ask("key-rotations");
  expect(rows.map(({ text }) => text)).toEqual(texts);
  expect(rows.at(-1)).toMatchObject({ rotation: `shop.t${count - 1} to key ${count}`, retcode: 0 });
  expect(new Set(rows.map(({ finding }) => finding === ""))).toEqual(new Set([Object.keys(rules).length > 0]));
  expect(await ask("key-rotations", { from: dateAt(step), to: dateAt(3 * step) })).toHaveLength(2);
});

test("the queries find statements in loops, in strings and far into a long text", async () => {
  const forms = (sql) => [
    `WHILE a DO ${sql}; END WHILE`,
    `EXECUTE IMMEDIATE '${sql}'`,
    `${"DO a + b;".repeat(9000)} ${sql}`,
  ];
  const statements = {
    "account-changes": "GRANT ALL ON d.* TO a",
    "schema-changes": "DROP VIEW v",
    "audit-config-history": "SET GLOBAL server_audit_mode = 1",
    "table-access": "SELECT * FROM cards",
    "key-rotations": "SET GLOBAL aws_key_management_rotate_key = 2",
  };
  const texts = [...Object.values(statements), "DO 1"].flatMap(forms);
  const ask = await askerOf({
    "audit.log": texts.map((text, at) => auditQuery(10 * at, 4, at + 1, text, 0, `u${at}`)),
  });
  for (const name of Object.keys(statements))
    expect.soft((await ask(name, name === "table-access" ? { table: "shop.cards" } : {})).length, name).toBe(3);
  expect((await ask("privileged-activity")).length).toBe(9);
});

test("the reasons for unknown time add up to all of it", () => {
  const coverage = [..."abcde"].map((reason, at) => ({
    ...{ state: "unknown", reason },
    ...{ start: dateAt(10 * at).toISOString(), end: dateAt(10 * at + 10).toISOString() },
  }));
  expect(describeUnknowns(coverage).at(-1)).toMatch(/^20 s: 2 other reasons/);
});

test("no file of a bundle, and no CSV, has a terminal escape, and JSON keeps its values", () => {
  const ESCAPES = "\u001b[2J\u009b2J\u007f\u0007\u202e";
  const sql = `GRANT SELECT ON t TO 'a${ESCAPES}\rb'\n\t/* c */`;
  const logs = folder({ "error.log": boot(0), "audit.log": [auditQuery(1, 4, 1, sql, 0, `eve${ESCAPES}`)] });
  const [flags, bundle] = [["--store", join(folder(), "store")], join(folder(), "bundle")];
  expect(cli(["ingest", logs, ...flags]).status).toBe(0);
  expect(cli(["export", "--out", bundle, "--user", `eve${ESCAPES}`, ...flags]).status).toBe(0);
  const read = (name) => readFileSync(join(bundle, name), "utf8");
  const isUnsafe = (text) => /[\p{Cc}\u202e]/u.test(text.replace(/[\n\t]/g, ""));
  const names = readdirSync(bundle, { recursive: true }).filter((name) => /\.(?!sig)/.test(name));
  expect(names.filter((name) => isUnsafe(read(name)))).toEqual([]);
  expect(isUnsafe(cli(["evidence", "account-changes", "--format", "csv", ...flags]).stdout)).toBe(false);
  expect(read("evidence/account-changes.csv")).toContain("\\u202e\\rb'\n\t/* c */");
  expect(
    JSON.parse(
      read("findings.jsonl")
        .split("\n")
        .find((line) => line.includes("GRANT")),
    ).evidence[0].text,
  ).toBe(sql);
  expect(JSON.parse(read("manifest.json")).users).toEqual([`eve${ESCAPES}`]);
  expect(cli(["verify", bundle]).stdout).not.toContain("was changed");
});
