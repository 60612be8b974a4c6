import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { escapeRegex } from "../src/util/wildcards.js";
import { cli } from "./support/cli.js";
import { startFront } from "./support/clickhouse-server.mjs";
import { KafkaServer } from "./support/kafka-server.mjs";
import { FILTER_TABLES, MariadbServer } from "./support/mariadb-server.mjs";
import { capture, ROOT, useScratch } from "./support/scratch.js";
import { lacks } from "./support/services.js";
import { startReceiver, Watcher } from "./support/watcher.mjs";

const { folder } = useScratch();
const PAGES = [
  "README.md",
  "CONTRIBUTING.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true }).map((name) => `docs/${name}`),
]
  .filter((path) => path.endsWith(".md"))
  .map((path) => ({ path, text: readFileSync(join(ROOT, path), "utf8") }));

const blocks = (language) =>
  PAGES.flatMap(({ path, text }) =>
    [...text.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, "g"))].map(([, code]) => [path, code]),
  );
const COMMANDS = blocks("sh").flatMap(([path, code]) =>
  (code.match(/^(?:dbwitness|openssl genpkey) [^#\n]*/gm) ?? []).map((line) => [path, line.trim()]),
);
const NEEDS = { mariadbd: /mariadb:/, Kafka: /--brokers/, openssl: /shipper\.key/, ClickHouse: /https?:\/\/\w+@/ };

describe("what the docs show", () => {
  const [home, servers] = [folder(), {}];
  const logs = join(home, "logs");
  const env = { XDG_DATA_HOME: home, DBWITNESS_STORE_PASSWORD: "s3cret/+", KAFKA_PASSWORD: "x", DB1_PASSWORD: "x" };

  /** Every address and path of an example becomes one that this test owns. */
  const here = (text) =>
    text
      .replace(/mariadb:\/\/[^\s']+/, `mariadb://root@localhost?socket=${servers.mariadb?.socket}`)
      .replace(/https?:\/\/(\w+@)?[\w.:/]+/g, (_, user) =>
        user ? (servers.front?.origin ?? servers.receiver.url).replace("//", "//writer@") : servers.receiver.url,
      )
      .replace("kafka1:9092", servers.kafka?.broker)
      .replace("/var/log/mysql", logs)
      .replace("/var/lib/dbwitness", join(home, "dbwitness"))
      .replace("/etc/dbwitness", home);

  beforeAll(async () => {
    cpSync(capture("incident"), logs, { recursive: true });
    servers.receiver = await startReceiver();
    if (!lacks("ClickHouse")) servers.front = await startFront(folder());
    if (!lacks("Kafka")) servers.kafka = await KafkaServer.in(folder());
    if (!lacks("mariadbd")) servers.mariadb = new MariadbServer(folder());
    await servers.mariadb?.start();
    servers.mariadb?.sql(FILTER_TABLES);
    Object.assign(env, { SLACK_WEBHOOK_URL: servers.receiver.url, SIEM_SIGNING_KEY: "x" });
    const [, customRules] = blocks("yaml").find(([, code]) => code.startsWith("custom_rules"));
    const example = readFileSync(join(ROOT, "deploy/config.yaml"), "utf8").replace("Europe/Berlin", "UTC");
    writeFileSync(join(home, "config.yaml"), here(example) + customRules);
    for (const name of ["rule.json", "proposed.json"]) writeFileSync(join(home, name), '{"query_event": "ALL"}');
  });
  afterAll(() => Promise.all([servers.front, servers.kafka, servers.mariadb].map((server) => server?.stop())));

  test("the README's demo prints what the README shows, and writes the report", () => {
    const { demo } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).scripts;
    const clone = folder();
    for (const name of ["dist", "examples"]) symlinkSync(join(ROOT, name), join(clone, name));
    const printed = execFileSync("sh", ["-c", demo], { cwd: clone, encoding: "utf8" });
    expect(printed).toContain(/```\n(db1: [^`]*) {2}\.\.\.\n```/.exec(PAGES[0].text)[1]);
    expect(printed).toContain(/```\n(audit logging [^`]*)\n```/.exec(PAGES[0].text)[1].replace("\n", " "));
    expect(existsSync(join(clone, "report.html"))).toBe(true);
  });

  /** The words after `dbwitness`, and the file that the output goes to. */
  const parse = (line) => {
    const [words, output] = here(line).split(" > ");
    const printed = execFileSync("sh", ["-c", `printf '%s\\n' ${words}`], { encoding: "utf8" });
    return { words: printed.split("\n").slice(1, -1), output };
  };

  test.for(PAGES.filter(({ text }) => text.includes("```console")))("$path shows real output", ({ text }, { skip }) => {
    if (lacks("ClickHouse") && text.match(/^\$ .*/gm)?.some((line) => NEEDS.ClickHouse.test(line))) skip();
    const cwd = folder();
    for (const name of ["config.yaml", "rule.json"]) cpSync(join(home, name), join(cwd, name));
    const run = (line) => {
      const { words, output } = parse(line);
      const { stdout, stderr, status } = cli(words, { cwd, env: { ...env, XDG_DATA_HOME: cwd, TZ: "UTC" } });
      expect(status, stderr).toBe(0);
      if (output) writeFileSync(join(cwd, output), stdout);
      return stdout;
    };
    if (!text.includes("$ dbwitness ingest")) run("dbwitness ingest /var/log/mysql");
    for (const [, language, code] of text.matchAll(/```(sh|console)\n([\s\S]*?)```/g)) {
      const [first, ...shown] = code.split("\n");
      if (language === "sh") for (const line of code.match(/^dbwitness (?:export|key --pem) .*/gm) ?? []) run(line);
      else
        expect(run(first.slice(2))).toMatch(
          new RegExp(`^${shown.join("\n").split("...\n").map(escapeRegex).join("[^]*")}$`),
        );
    }
  });

  test.for(COMMANDS)("%s: %s", async ([path, line], { skip }) => {
    if (Object.entries(NEEDS).some(([program, pattern]) => pattern.test(line) && lacks(program))) skip();
    if (line.startsWith("openssl")) return void execFileSync("sh", ["-c", line], { cwd: home });
    const { words, output } = parse(line);
    const [command, ...rest] = words.map((word) => (word === "q4" ? `q4-${path.replaceAll("/", "-")}` : word));
    if (["watch", "ship", "worker", "ui"].includes(command)) {
      const running = new Watcher(rest, { command, env, cwd: home });
      await (command === "ui" ? running.page() : running.started());
      expect(await running.stop(), running.log).toBe(0);
      return;
    }
    const { status, stdout, stderr } = cli([command, ...rest], { env, cwd: home });
    // Whether the incident is within the last days depends on the date.
    expect(/--fail-on/.test(line) ? [0, 1] : [0], stdout + stderr).toContain(status);
    if (output) writeFileSync(join(home, output), stdout);
  });

  test.for(blocks("yaml"))("%s: its config is valid", ([, code]) => {
    const config = join(folder({ "config.yaml": here(code) }), "config.yaml");
    expect(cli(["config", "check", config], { env })).toMatchObject({ status: 0 });
  });

  test.for(blocks("ts"))("%s: its program runs", ([, code]) => {
    const project = folder({ "main.mjs": here(code) });
    mkdirSync(join(project, "node_modules"));
    symlinkSync(ROOT, join(project, "node_modules/dbwitness"));
    cpSync(join(logs, "general.log"), join(project, "general.log"));
    expect(spawnSync(process.execPath, ["main.mjs"], { cwd: project, encoding: "utf8" })).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^\d+\n/),
    });
  });
});

test("every link in the docs leads to a file, and to a heading in it", () => {
  const anchorsOf = (text) =>
    (text.match(/^#+ .*/gm) ?? []).map((line) =>
      line
        .toLowerCase()
        .replace(/^#+ |[^\w -]/g, "")
        .replaceAll(" ", "-"),
    );
  const broken = PAGES.flatMap(({ path, text }) =>
    [...text.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)/g)]
      .filter(([, target, anchor]) => {
        const file = join(ROOT, target ? join(dirname(path), target) : path);
        return !existsSync(file) || (anchor !== undefined && !anchorsOf(readFileSync(file, "utf8")).includes(anchor));
      })
      .map(([link]) => `${path}: ${link}`),
  );
  expect(broken).toEqual([]);
});
