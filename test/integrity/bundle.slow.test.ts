import { spawnSync } from "node:child_process";
import { appendFileSync, cpSync, mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { verifyBundle } from "../../src/index.js";
import { cli } from "../support/cli.js";
import { auditQuery } from "../support/lines.js";
import { capture, ROOT, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { copyOf, inStore, tamper } from "../support/sites.js";

const { folder } = useScratch();
const [location, bundle, keyFile] = ["store", "bundle", "key.pem"].map((name) => join(folder(), name));
const run = (...words) => cli([...words, "--store", location]);
const read = (name) => readFileSync(join(bundle, name), "utf8");
const LONG_GRANT = `GRANT SELECT ON t TO ${"u, ".repeat(1000)}last_of_all`;

beforeAll(async () => {
  await inStore(location, async (store) => {
    await store.ingest([capture("incident")], { tz: "UTC" });
    await store.ingest([folder({ "a.log": [auditQuery(1, 4, 1, LONG_GRANT, 0, "=cmd|' /C calc'!A0")] })], {
      tz: "UTC",
      server: "db2",
    });
  });
  run("query", "SELECT count() FROM events WHERE text = 'CREATE USER u IDENTIFIED BY \"hunter2\"'", "--from", "7d");
  expect(run("export", "--out", bundle, "--user", "app", "--table", "shop.salaries").status).toBe(0);
  writeFileSync(keyFile, run("key", "--pem").stdout);
});

/** The commands of the manual, as they stand there. */
function byRecipe(copy) {
  const [, recipe] = /```sh\n(openssl pkeyutl[^`]*)```/.exec(
    readFileSync(join(ROOT, "docs/reference/integrity.md"), "utf8"),
  );
  return spawnSync("sh", ["-ec", recipe], { cwd: copy, env: { ...process.env, KEY: keyFile } }).status;
}

const CHANGES = [
  ["nothing", () => {}, undefined],
  [
    "a changed file",
    (path) => appendFileSync(path("evidence/audit-gaps.csv"), " "),
    "evidence/audit-gaps.csv was changed",
  ],
  ["a missing file", (path) => rmSync(path("report.html")), "report.html is missing"],
  ["a hidden file more", (path) => writeFileSync(path("evidence/.extra"), ""), "evidence/.extra was added"],
  ["a second list", (path) => writeFileSync(path("evidence/SHA256SUMS"), ""), "evidence/SHA256SUMS was added"],
  ["a link more", (path) => symlinkSync("report.html", path("index.html")), "index.html was added"],
  [
    "an edited list",
    (path) => writeFileSync(path("SHA256SUMS"), read("SHA256SUMS").replace(/.*\n/, "")),
    "SHA256SUMS is not as it was signed",
  ],
  ["no signature", (path) => rmSync(path("SHA256SUMS.sig")), "SHA256SUMS.sig is missing"],
];

function changed(change) {
  const copy = folder();
  cpSync(bundle, copy, { recursive: true });
  change((name) => join(copy, name));
  return copy;
}

test.each(CHANGES)("verify finds %s", async (_, change, detail) => {
  const { problems } = await verifyBundle(changed(change), [keyFile]);
  expect(problems.map((each) => each.detail)).toEqual(detail ? [detail] : []);
});

test.skipIf(lacks("openssl")).each(CHANGES)("openssl and sha256sum find %s", (_, change, detail) => {
  expect(byRecipe(changed(change)) === 0).toBe(detail === undefined);
});

test("it needs no store, and fails against another key", async () => {
  const env = { XDG_DATA_HOME: folder() };
  expect(cli(["verify", bundle], { env })).toMatchObject({ status: 0, stdout: expect.stringContaining("not pinned") });
  const other = `ed25519:${"A".repeat(43)}`;
  expect(cli(["verify", bundle, "--public-key", other], { env })).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("not a trusted key"),
  });
  await expect(verifyBundle(location)).rejects.toThrow("give it with --store");
});

test("it holds each finding's whole records, safe for a spreadsheet", () => {
  const findings = read("findings.jsonl").trim().split("\n").map(JSON.parse);
  const records = read("finding-records.csv");
  for (const { id, evidence } of findings) expect(records.split(`\n${id},`).length - 1, id).toBe(evidence.length);
  expect(records).toContain("last_of_all");
  expect(read("evidence/account-changes.csv")).toContain(",'=cmd|");
  expect(read("evidence/table-access.csv")).toContain("UPDATE salaries");
  expect(read("evidence/logins.csv")).toContain(",root,");
  expect(read("report.html")).toContain("1,112 records verified");
  expect(run("verify", "--heads", join(bundle, "manifest.json")).stdout).toContain("4 published chain tips");
});

test("it lists the reads of the store, less their secrets", () => {
  expect(read("evidence/store-reads.csv")).toMatch(/,query,,.*IDENTIFIED BY.* from=7d"?\n.*,export,,.*user=app/);
  expect(read("evidence/store-reads.csv")).not.toContain("hunter2");
});

test("a bundle of a store that was tampered with says so, and does not verify", async () => {
  const [copy, out] = [copyOf(location, folder()), join(folder(), "out")];
  await tamper(copy, "ALTER TABLE event_rows DELETE WHERE text LIKE 'UPDATE salaries%'");
  expect(cli(["export", "--out", out, "--store", copy])).toMatchObject({
    status: 1,
    stdout: expect.stringContaining("DELETED"),
  });
  expect(readFileSync(join(out, "report.html"), "utf8")).toContain("FOUND, so the figures here are in doubt");
  expect(cli(["verify", out]).status).toBe(1);
});

test("a folder that is in use is refused", () => {
  const out = folder();
  mkdirSync(join(out, "mine"));
  expect(run("export", "--out", out)).toMatchObject({ status: 2, stderr: expect.stringContaining("is not empty") });
});
