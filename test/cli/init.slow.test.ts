import { execFile, spawnSync } from "node:child_process";
import { once } from "node:events";
import {
  chmodSync,
  chownSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { createServer } from "node:net";
import { tmpdir, userInfo } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { parse } from "yaml";
import { cli, MAIN } from "../support/cli.js";
import { OTHER_VERSIONS } from "../support/other-mariadb.mjs";
import { lacks } from "../support/services.js";
import { StockServer } from "../support/stock-server.mjs";
import { startReceiver, Watcher } from "../support/watcher.mjs";

const root = mkdtempSync(join(tmpdir(), "dbwitness-init-"));
chmodSync(root, 0o755);
afterAll(() => rmSync(root, { recursive: true, force: true }));

function folder(name) {
  mkdirSync(join(root, name));
  return join(root, name);
}

const home = folder("home");
const noLogrotate = ["--logrotate", folder("logrotate.d")];
/** A socket that is named here is the only one that init may try, so no test can reach a server of the system. */
const envFor = (socket) => ({
  HOME: home,
  XDG_DATA_HOME: home,
  MYSQL_UNIX_PORT: socket,
  MYSQL_HOME: "",
  MARIADB_HOME: "",
});
const urlOf = (server, login = "root") => `mariadb://${login}@localhost?socket=${server.socket}`;

/** What `init` says, by kind and name. It writes no file. */
function ask(server, words = [urlOf(server)], options = {}) {
  const all = ["init", ...noLogrotate, ...words, "--out", "-", "--format", "json"];
  const run = cli(all, { cwd: home, ...options, env: { ...envFor(server.socket), ...options.env } });
  expect(run.status, run.stderr).toBe(0);
  const of = (kind, field) =>
    Object.fromEntries(run.json().flatMap((row) => (row.kind === kind ? [[row.name, field ? row[field] : row]] : [])));
  return {
    ...{ proofs: of("proof", "result"), changes: of("change", "text"), warnings: of("warning"), steps: of("step") },
    ...{ config: parse(of("config", "text").config), output: run.stdout + run.stderr },
  };
}

/** Applies the printed option file and grants, and expects that nothing is then left to recommend or to grant. */
async function expectAdviceToWork(server) {
  const { steps } = ask(server);
  server.sql(`${steps.grants.text} ALTER USER dbwitness@localhost IDENTIFIED BY 'p@ss/word';`);
  writeFileSync(steps["option-file"].file, steps["option-file"].text);
  await server.restart();
  const after = ask(server, [urlOf(server, "dbwitness:p%40ss%2Fword")]);
  expect(after.changes).toEqual({});
  expect(after.warnings).not.toHaveProperty("not-seen");
  expect(after.proofs).toMatchObject({ statements: "yes", "password-changes": "yes", completeness: "yes" });
  return after;
}

describe.skipIf(lacks("mariadbd"))("init on a real server", () => {
  let server;
  beforeAll(async () => {
    server = new StockServer(folder("stock"));
    const earlier = "[mysqld]\nlog_basename = db1\nskip_log_error\nbinlog_ignore_db = scratch\n";
    writeFileSync(join(server.optionFolder, "60-earlier.cnf"), earlier);
    await server.start([], "America/New_York");
    server.sql(`CREATE USER IF NOT EXISTS \`${userInfo().username}\`@localhost IDENTIFIED VIA unix_socket;
      GRANT ALL ON *.* TO \`${userInfo().username}\`@localhost;`);
  });
  afterAll(() => server.stop());

  test("three commands lead from a stock server to a test alert, and then to a real one", async () => {
    const receiver = await startReceiver();
    const options = { cwd: home, env: { ...process.env, ...envFor(server.socket) } };
    const state = () => server.sql("SHOW GLOBAL VARIABLES; SHOW PLUGINS; SELECT * FROM mysql.global_priv");
    const before = state();
    const first = cli(["init", "--webhook", receiver.url], { ...options, stdio: ["ignore", "pipe", "pipe"] });
    expect(first.status, first.stderr).toBe(0);
    expect(state()).toBe(before);
    expect(first.stdout).toMatch(/^ {2}no +Who ran what: the server has no server_audit plugin loaded\.$/m);
    expect(first.stdout).toMatch(/^zone +America\/New_York/m);
    expect(cli(["config", "check", "dbwitness.yaml"], options).status).toBe(0);
    expect(statSync(join(home, "dbwitness.yaml")).mode & 0o007).toBe(0);

    const [, file, text] = /^1\. Save this as (\S+), and then restart MariaDB\.\n([\s\S]*?)^2\./m.exec(first.stdout);
    writeFileSync(file, text);
    await server.restart([], "America/New_York");
    const { binlog } = parse(readFileSync(join(home, "dbwitness.yaml"), "utf8")).servers[0];
    expect(server.sql("SELECT @@log_bin_index", ["--skip-column-names"]).trim()).toBe(binlog);
    expect(ask(server).proofs["changes-in-gaps"]).toBe("partly");
    const [second, third, ...more] = [...first.stdout.matchAll(/^ +dbwitness (.*)/gm)].map(([, line]) =>
      line.split(" "),
    );
    expect(more).toEqual([]);
    const tested = await promisify(execFile)(process.execPath, [MAIN, ...second], options);
    expect(tested.stdout).toBe("webhook: accepted the test alert\n");
    const alerts = () => receiver.requests.flatMap(({ json }) => json.alerts);
    expect(alerts()[0].message).toMatch(/^\[MEDIUM\] test-alert on .*TEST/);

    const watcher = await new Watcher(third.slice(1), { ...options, command: third[0] }).started();
    await watcher.caughtUp();
    server.sql("SET GLOBAL server_audit_logging = OFF");
    const real = () => alerts().filter(({ finding }) => finding.rule !== "test-alert");
    await expect.poll(real, { timeout: 20_000 }).not.toEqual([]);
    expect(await watcher.stop()).toBe(0);
    expect(new Set(real().map(({ finding }) => finding.rule))).toEqual(new Set(["audit-stopped"]));
    // With a wrong zone, it would be hours away.
    expect(Math.abs(Date.parse(real()[0].finding.start) - Date.now())).toBeLessThan(600_000);
    expect(watcher.log).not.toMatch(/Cannot/);
    expect(readFileSync(join(server.data, "mariadb.log"), "utf8")).not.toMatch(/\[ERROR\]|Query cache is enabled/);
  });

  test("it notices a narrow scope, small rotations and logrotate, and its option file mends them all", async () => {
    const logs = folder(`it's "odd" #1 \\ %i $x: [a]`);
    server.sql(`SET GLOBAL server_audit_logging = ON, server_audit_events = 'CONNECT,QUERY_DCL,QUERY_DDL', time_zone = '+09:00',
      server_audit_excl_users = 'app', server_audit_file_rotate_size = 1000000, log_output = 'TABLE', general_log = ON;
      SET GLOBAL server_audit_file_path = '${logs.replace(/['\\]/g, "\\$&")}/audit.log'`);
    writeFileSync(join(noLogrotate[1], "mariadb"), `/nowhere/a.log ${root}/it*/*.log {\n  monthly\n}\n`);
    const { proofs, warnings, config, steps } = ask(server);
    expect(proofs).toMatchObject({ statements: "partly", "password-changes": "no", "reads-in-gaps": "yes" });
    expect(Object.keys(warnings)).toEqual(
      expect.arrayContaining(["rotation-history", "logrotate", "password-changes"]),
    );
    expect(config.servers[0]).toMatchObject({
      tz: "America/New_York",
      paths: [join(logs, "audit.log"), join(logs, "server_audit.trail"), join(server.data, "mariadb.log")],
    });
    expect(steps.grants.text).toContain("mysql.general_log");

    // The plugin is then loaded by the table mysql.plugin, as after INSTALL SONAME, and not by an option.
    server.sql("INSERT INTO mysql.plugin VALUES ('SERVER_AUDIT', 'server_audit.so')");
    const earlier = join(server.optionFolder, "zz-dbwitness.cnf");
    writeFileSync(earlier, readFileSync(earlier, "utf8").replace(/plugin_load_add.*/, ""));
    const after = await expectAdviceToWork(server);
    expect(after.warnings).not.toHaveProperty("logrotate");
    expect(existsSync(join(logs, "server_audit.trail"))).toBe(true);
    expect(after.config.servers[0].probe).toEqual({
      url: urlOf(server, "dbwitness"),
      password: { env: "DBWITNESS_PASSWORD" },
    });
    expect(after.output).not.toMatch(/p@ss|p%40ss/);
    expect(after.steps.try.detail).toContain("set DBWITNESS_PASSWORD");
  });

  test("it finds the server and the password in option files, and says what the account could not see", () => {
    server.sql("CREATE USER `o'd``d`@localhost IDENTIFIED BY 'hunter2'");
    const file = join(home, "client.cnf");
    writeFileSync(file, `[client]\nuser = "o'd\`d"\npassword = hunter2\nsocket = ${server.socket}\n`, { mode: 0o600 });
    const webhook = ["--webhook", "http://me:hunter2@127.0.0.1:9/", "--store", "http://me:hunter2@127.0.0.1:9"];
    const { warnings, config, steps, output } = ask(server, ["--defaults-file", "client.cnf", ...webhook]);
    expect(output).not.toContain("hunter2");
    expect(config.servers[0].probe.defaults_file).toBe(file);
    expect(warnings["not-seen"].detail).toContain("needs PROCESS");
    expect(warnings["secret-unreadable-for-service"].detail).toContain(file);
    server.sql(steps.grants.text);
    expect(ask(server, ["--defaults-file", file]).warnings).not.toHaveProperty("not-seen");
  });

  const nobody = { uid: 65_534, gid: 65_534, cwd: root };
  const canBeNobody = process.getuid() === 0 && cli(["--version"], nobody).status === 0;
  test.skipIf(!canBeNobody)("a user who may not read the logs is told so, and gets no all clear", () => {
    server.sql("SET GLOBAL server_audit_file_path = 'server_audit.log'");
    chmodSync(server.data, 0o700);
    const { proofs, warnings } = ask(server, [urlOf(server)], nobody);
    expect(warnings.unreadable.detail).toContain(`${server.data} (root:root, mode 0700)`);
    expect(proofs.statements).toBe("unknown");
  });

  test.skipIf(process.getuid() !== 0)("the service joins the group of the server's files, not of its folder", () => {
    chownSync(server.data, 4321, 0);
    chmodSync(server.data, 0o700);
    chownSync(server.sql("SELECT @@pid_file", ["--skip-column-names"]).trim(), 4321, 4322);
    const { warnings, steps } = ask(server);
    expect(steps.unit.text).toContain("SupplementaryGroups=4322\n");
    expect(warnings["unreadable-for-service"].text).toContain(`chgrp 4322 ${server.data}\nchmod g+rx ${server.data}`);
  });

  test.skipIf(lacks("systemd-analyze"))("systemd accepts the unit", () => {
    const unit = join(home, "dbwitness.service");
    writeFileSync(unit, ask(server, [urlOf(server), "--store", '/srv/a "b" 100%\nExecStartPre=/x']).steps.unit.text);
    const { stderr } = spawnSync("systemd-analyze", ["verify", unit], { encoding: "utf8" });
    expect(stderr).not.toContain("dbwitness.service");
    expect(readFileSync(unit, "utf8")).not.toMatch(/^ExecStartPre/m);
  });

  test("it overwrites nothing, and writes nothing when it fails", () => {
    const options = { cwd: folder("errors"), env: envFor(join(home, "none.sock")) };
    writeFileSync(join(options.cwd, "mine.yaml"), "mine");
    symlinkSync("elsewhere", join(options.cwd, "link.yaml"));
    for (const [words, message] of [
      [[urlOf(server), "--out", "mine.yaml"], "mine.yaml exists, and init overwrites no file"],
      [[urlOf(server), "--out", "link.yaml"], "link.yaml exists"],
      [[urlOf(server, "root:wrong-one")], "Access denied for user 'root'"],
      [[], `No server is at ${home}/none.sock`],
    ]) {
      const { status, stderr } = cli(["init", ...words], options);
      expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
      expect(stderr).not.toContain("wrong-one");
    }
    expect(readFileSync(join(options.cwd, "mine.yaml"), "utf8")).toBe("mine");
    expect(["elsewhere", "dbwitness.yaml"].filter((name) => existsSync(join(options.cwd, name)))).toEqual([]);
  });

  test("it refuses a server that says that it is MySQL", async () => {
    await server.restart(["--version=8.0.36"]);
    const { status, stderr } = cli(["init", urlOf(server), "--out", "-"]);
    expect([status, stderr]).toEqual([2, expect.stringContaining("is MySQL 8.0.36, and init sets up only MariaDB")]);
  });
});

test.for(OTHER_VERSIONS)("the option file and the grants work on MariaDB %s", async (version, { skip }) => {
  if (lacks(`MariaDB ${version}`)) skip();
  const server = new StockServer(folder(version), { version });
  try {
    await server.start([], "Australia/Lord_Howe");
    expect(ask(server).config.servers[0].tz).toBe("Australia/Lord_Howe");
    await expectAdviceToWork(server);
  } finally {
    await server.stop();
  }
});

test("alerts test tries every route, whatever it takes, and exits 1 if one fails", async () => {
  const receiver = await startReceiver();
  const closed = createServer();
  await once(closed.listen(0, "127.0.0.1"), "listening");
  const gone = `http://127.0.0.1:${closed.address().port}/token`;
  closed.close();
  const routes = [
    { name: "siem", type: "webhook", url: `${receiver.url}/siem`, secret: "key", rules: ["log-lost"] },
    { name: "chat", type: "slack", url: `${receiver.url}/chat`, servers: ["db2"] },
    { name: "pager", type: "alertmanager", url: receiver.url, severity: "critical" },
    { name: "gone", type: "webhook", url: gone },
  ];
  const config = join(home, "routes.yaml");
  writeFileSync(config, JSON.stringify({ servers: [{ name: "db1", labels: { env: "prod" } }], alerts: { routes } }));
  const words = [MAIN, "alerts", "test", config, "--format", "json"];
  const { code, stdout } = await promisify(execFile)(process.execPath, words).catch((error) => error);
  expect([code, JSON.parse(stdout).map(({ error }) => error)]).toEqual([1, [null, null, null, "ECONNREFUSED"]]);
  const sent = Object.fromEntries(receiver.requests.map((request) => [request.path, request]));
  expect(sent["/siem"].json.alerts.map(({ event }) => event)).toEqual(["opened", "closed"]);
  expect(sent["/siem"].headers).toHaveProperty("x-dbwitness-signature");
  expect(sent["/chat"].json.text).toMatch(/test-alert on db2.*TEST/);
  expect(sent["/api/v2/alerts"].json).toMatchObject([
    { labels: { alertname: "test-alert", severity: "critical", env: "prod" } },
  ]);
  expect(cli(["alerts", "test"])).toMatchObject({ status: 2, stderr: expect.stringContaining("no route to test") });
});
