import { execFile } from "node:child_process";
import { cpSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ROOT, useScratch } from "../support/scratch.js";

const { folder } = useScratch();
const run = (cwd, program, ...words) =>
  promisify(execFile)(program, words, { cwd }).then(
    ({ stdout }) => stdout,
    // tsc writes its errors to stdout.
    (error) => Promise.reject(new Error(error.message + error.stdout)),
  );

async function checkInstallFrom(source) {
  const project = folder({ "package.json": '{ "type": "module" }' });
  await run(project, "npm", "install", "--prefer-offline", "--no-audit", source);
  const logs = "node_modules/dbwitness/examples/incident";
  expect(
    await run(project, "node_modules/.bin/dbwitness", "ingest", logs, "--store", "store", "--tz", "UTC"),
  ).toContain("2 statements ran unaudited");

  const program = `import { type FindingRow, Store } from "dbwitness";
    const store = new Store("store");
    const findings: FindingRow[] = await store.findings({ server: "db1" });
    await store.close();
    console.log(findings.filter((finding) => finding.rule === "audit-stopped").length);`;
  writeFileSync(join(project, "main.ts"), program);
  const types = ["--types", "node", "--typeRoots", join(ROOT, "node_modules/@types")];
  await run(
    project,
    join(ROOT, "node_modules/.bin/tsc"),
    "main.ts",
    "--strict",
    "--module",
    "nodenext",
    "--target",
    "es2022",
    ...types,
  );
  expect(await run(project, process.execPath, "main.js")).toBe("2\n");
}

test.concurrent("installs from npm pack", async () => {
  const packed = folder();
  await run(ROOT, "npm", "pack", "--pack-destination", packed);
  await checkInstallFrom(join(packed, readdirSync(packed)[0]));
});

test.concurrent("installs from a git URL", async () => {
  const repository = folder();
  const files = (await run(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard")).trim().split("\n");
  for (const file of files) cpSync(join(ROOT, file), join(repository, file));
  await run(repository, "git", "init");
  await run(repository, "git", "add", ".");
  await run(repository, "git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Test");
  await checkInstallFrom(`git+file://${repository}`);
});
