import { execFileSync } from "node:child_process";
import { cpSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, useScratch } from "../support/scratch.js";

const { folder } = useScratch();
const run = (cwd, program, ...words) => execFileSync(program, words, { cwd, encoding: "utf8", stdio: "pipe" });

function checkInstallFrom(source) {
  const project = folder({ "package.json": '{ "type": "module" }' });
  run(project, "npm", "install", "--prefer-offline", "--no-audit", source);
  const logs = "node_modules/dbwitness/examples/incident";
  expect(run(project, "node_modules/.bin/dbwitness", "ingest", logs, "--store", "store", "--tz", "UTC")).toContain(
    "2 statements ran unaudited",
  );

  const program = `import { type FindingRow, Store } from "dbwitness";
    const store = new Store("store");
    const findings: FindingRow[] = await store.findings({ server: "db1" });
    await store.close();
    console.log(findings.filter((finding) => finding.rule === "audit-stopped").length);`;
  writeFileSync(join(project, "main.ts"), program);
  const types = ["--types", "node", "--typeRoots", join(ROOT, "node_modules/@types")];
  run(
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
  expect(run(project, process.execPath, "main.js")).toBe("2\n");
}

test("installs from npm pack", () => {
  const packed = folder();
  run(ROOT, "npm", "pack", "--pack-destination", packed);
  checkInstallFrom(join(packed, readdirSync(packed)[0]));
});

test("installs from a git URL", () => {
  const repository = folder();
  const files = run(ROOT, "git", "ls-files", "--cached", "--others", "--exclude-standard").trim().split("\n");
  for (const file of files) cpSync(join(ROOT, file), join(repository, file));
  run(repository, "git", "init");
  run(repository, "git", "add", ".");
  run(repository, "git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Test");
  checkInstallFrom(`git+file://${repository}`);
});
