import { execFile } from "node:child_process";
import { cpSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { KafkaServer } from "../support/kafka-server.mjs";
import { ROOT, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { StockServer } from "../support/stock-server.mjs";
import { Watcher } from "../support/watcher.mjs";
import { eventually } from "../support/watching.js";

const { folder } = useScratch();
const run = (cwd, program, ...words) =>
  promisify(execFile)(program, words, { cwd }).then(
    ({ stdout }) => stdout,
    // tsc writes its errors to stdout.
    (error) => Promise.reject(new Error(error.message + error.stdout)),
  );

const MAIN = "node_modules/.bin/dbwitness";

/** The page reads the store through a second program, which the package must have too. */
async function checkPage(project) {
  const ui = new Watcher(["--store", "store"], { command: "ui", cwd: project, main: MAIN });
  try {
    expect(await (await fetch(await ui.page())).text()).toContain("2 statements ran unaudited");
  } finally {
    await ui.stop();
  }
}

/** `init` prints the systemd unit that the package has in deploy/. */
async function checkInit(project) {
  const server = new StockServer(folder());
  try {
    await server.start();
    const url = `mariadb://root@localhost?socket=${server.socket}`;
    expect(await run(project, MAIN, "init", url, "--logrotate", folder())).toContain("ProtectSystem=strict");
    await run(project, MAIN, "config", "check", "dbwitness.yaml");
  } finally {
    await server.stop();
  }
}

async function checkInstallFrom(source) {
  const project = folder({ "package.json": '{ "type": "module" }' });
  await run(project, "npm", "install", "--prefer-offline", "--no-audit", source);
  const logs = "node_modules/dbwitness/examples/incident";
  expect(await run(project, MAIN, "ingest", logs, "--store", "store", "--tz", "UTC")).toContain(
    "2 statements ran unaudited",
  );
  await checkPage(project);
  if (!lacks("mariadbd")) await checkInit(project);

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

test("installs without the embedded ClickHouse, and ships", async () => {
  const [packed, project] = [folder(), folder({ "package.json": "{}" })];
  await run(ROOT, "npm", "pack", "--pack-destination", packed);
  const source = join(packed, readdirSync(packed)[0]);
  await run(project, "npm", "install", "--prefer-offline", "--no-audit", "--omit=optional", source);
  expect(Number.parseInt(await run(project, "du", "-sm", "node_modules"), 10)).toBeLessThan(100);
  const logs = "node_modules/dbwitness/examples/incident";
  await expect(run(project, MAIN, "ingest", logs, "--store", "store")).rejects.toThrow("--omit=optional");
  if (lacks("Kafka")) return;

  const kafka = await KafkaServer.in(folder());
  onTestFinished(() => kafka.stop());
  await kafka.createTopic("dbwitness", 1);
  const words = [logs, "--server", "db1", "--state", "state", "--brokers", kafka.broker];
  const shipper = await new Watcher(words, { command: "ship", cwd: project, main: MAIN }).started();
  onTestFinished(() => shipper.stop("SIGKILL"));
  await eventually(async () =>
    expect(await shipper.metrics()).toMatchObject({ 'records_total{server="db1",log="audit"}': 573 }),
  );
});
