import { execFile, execFileSync, spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { promisify } from "node:util";
import { afterEach, describe, expect, test } from "vitest";
import { LiveServer } from "../../src/ingest/live/live-server.js";
import { cli, MAIN } from "../support/cli.js";
import { FILTER_TABLES, MariadbServer, TESTED_VERSION } from "../support/mariadb-server.mjs";
import { ROOT } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { startReceiver, Watcher } from "../support/watcher.mjs";
import { eventually, useWatching } from "../support/watching.js";

const { site, folder } = useWatching();
const PASSWORD = "p@ss/w#rd";
let mariadb;
afterEach(() => mariadb?.stop("SIGKILL"));

/** The grants that the manual gives. */
const GRANTS = /```sql\n([^`]*)```/.exec(readFileSync(join(ROOT, "docs/reference/probe.md"), "utf8"))[1];

async function started(...options) {
  mariadb = new MariadbServer(folder());
  await mariadb.start([...mariadb.auditing, ...options]);
  mariadb.sql(`${FILTER_TABLES} DROP USER IF EXISTS ''@localhost; ${GRANTS.replace("a long random password", PASSWORD)}
    CREATE USER bare@localhost; CREATE DATABASE shop; CREATE TABLE shop.t (id INT PRIMARY KEY, a INT); INSERT INTO shop.t VALUES (1, 0)`);
  const [logs, url] = [
    site(),
    `mariadb://dbwitness:${encodeURIComponent(PASSWORD)}@localhost?socket=${mariadb.socket}`,
  ];
  const run = (...words) => cli([...words, "--store", logs.location, "--format", "json"]);
  const probe = (target = url, ...flags) => {
    const result = run("probe", target, ...flags);
    expect(result.stdout + result.stderr).not.toMatch(/w#rd|w%23rd/);
    const rows = result.status < 2 ? result.json() : [];
    return { ...result, rows, ...Object.fromEntries(rows.map(({ check, result }) => [check, result])) };
  };
  return { logs, url, run, probe };
}

async function listening(onConnection) {
  const server = createServer(onConnection).listen(0, "127.0.0.1");
  await once(server, "listening");
  return { port: server.address().port, close: () => server.close() };
}

async function startedOnTcp(...options) {
  const { port, close } = await listening();
  close();
  const tcp = ["--skip-networking=0", "--bind-address=127.0.0.1", `--port=${port}`];
  return { ...(await started(...tcp, ...options)), port, address: `127.0.0.1:${port}` };
}

function certificate(address = "127.0.0.1") {
  const [key, cert] = [join(folder(), "key.pem"), join(folder(), "cert.pem")];
  const request = `req -x509 -newkey rsa:2048 -nodes -subj /CN=db -addext subjectAltName=IP:${address}`;
  execFileSync("openssl", [...request.split(" "), "-keyout", key, "-out", cert], { stdio: "ignore" });
  return { key, cert };
}

/** How we and the real client connect with an option file: `tls`, `plain` or `refused`. */
async function connections(port, lines) {
  const optionFile = join(folder({ cnf: ["[client]", "user=bare", "host=127.0.0.1", `port=${port}`, lines] }), "cnf");
  const sql = "SHOW SESSION STATUS LIKE 'Ssl_version'";
  const client = spawnSync("mariadb", [`--defaults-file=${optionFile}`, "-Ne", sql], { encoding: "utf8" });
  const live = await LiveServer.at({ url: "mariadb://", optionFile });
  const ours = await live.values(sql).catch(() => undefined);
  await live.close();
  const kindOf = (answer) => (answer === undefined ? "refused" : answer.includes("TLS") ? "tls" : "plain");
  return { ours: kindOf(ours?.ssl_version), client: kindOf(client.status === 0 ? client.stdout : undefined) };
}

/** The words that MySQL 9 reserves and MariaDB 10.11 does not. */
const RESERVED_BY_MYSQL = `CUME_DIST DATABASE DENSE_RANK EMPTY FIRST_VALUE FUNCTION GENERATED GET GROUPING GROUPS
  IO_AFTER_GTIDS IO_BEFORE_GTIDS JSON_TABLE LAG LAST_VALUE LATERAL LEAD LIBRARY NTH_VALUE
  NTILE OF OPTIMIZER_COSTS OPTION PERCENT_RANK RANK ROW SCHEMA STORED SYSTEM VIRTUAL WINDOW`;

describe.skipIf(lacks("mariadbd"))("probing a real mariadbd", () => {
  test("healthy, narrowed, off, uninstalled and unreachable, with no log at all", async () => {
    const { url, run, probe } = await started();
    const healthy = probe();
    expect(healthy).toMatchObject({
      status: 0,
      "plugin-loaded": "passed",
      "logging-on": "passed",
      events: "passed",
      "plugin-permanent": "warning",
      "tablespaces-encrypted": "warning",
    });
    expect(healthy.rows.filter(({ result }) => result === "not checked").map(({ check }) => check)).toEqual([
      "filter-editors",
    ]);
    const bare = probe(`mariadb://bare@localhost?socket=${mariadb.socket}`, "--server", "bare");
    expect(bare).toMatchObject({
      status: 0,
      "logging-on": "passed",
      transactions: "not checked",
      "accounts-require-tls": "not checked",
      "key-versions": "not checked",
    });

    const after = (sql, ...flags) => mariadb.sql(`DO SLEEP(1.1); ${sql}`) || probe(url, ...flags);
    expect(after("SET GLOBAL server_audit_events='CONNECT'")).toMatchObject({ status: 1, events: "failed" });
    expect(after("SET GLOBAL server_audit_events='QUERY_DDL', server_audit_excl_users='app'")).toMatchObject({
      status: 0,
      events: "warning",
      users: "warning",
    });
    expect(probe(url, "--expect-events", "QUERY_DDL")).toMatchObject({ status: 1, events: "passed", users: "failed" });
    expect(after("SET GLOBAL server_audit_events='', server_audit_excl_users=''").status).toBe(0);
    expect(after("SET GLOBAL server_audit_logging=OFF")).toMatchObject({
      status: 1,
      "logging-on": "failed",
      "plugin-active": "failed",
    });
    expect(after("UNINSTALL SONAME 'server_audit'")).toMatchObject({
      status: 1,
      "plugin-loaded": "failed",
      events: "not checked",
    });
    await mariadb.stop();
    expect(probe()).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/^dbwitness: Cannot ask MariaDB at .*socket: .*ENOENT/),
    });

    const findings = run("findings").json();
    expect(findings[0]).toMatchObject({
      rule: "audit-config-changed",
      severity: "high",
      bounded: true,
      end: expect.any(String),
      summary: expect.stringContaining("from '' to 'CONNECT'"),
    });
    expect(findings.at(-1)).toMatchObject({ rule: "audit-stopped", end: null });
    expect(
      new Set(
        run("coverage")
          .json()
          .map(({ state }) => state),
      ),
    ).toEqual(new Set(["unknown", "partial", "unaudited"]));
    expect(run("query", "SELECT check FROM probes WHERE result = 'failed'").json()).toContainEqual({
      check: "logging-on",
    });
    // Being probed has not fixed the server's time zone.
    expect(run("ingest", mariadb.logs, "--tz", "Asia/Tokyo").status).toBe(0);
  });

  test("TCP and TLS, a password from the environment or an option file, and a server that never answers", async () => {
    const { key, cert } = certificate();
    const { logs, probe, address } = await startedOnTcp(`--ssl-cert=${cert}`, `--ssl-key=${key}`);
    const options = join(
      folder({ cnf: `[mysqld]\npassword=no\n[client]\nuser = dbwitness\npassword = "${PASSWORD}" # a comment\n` }),
      "cnf",
    );
    expect(probe(`mariadb://${address}`, "--defaults-file", options)).toMatchObject({ status: 0, tls: "passed" });
    expect(probe(`mariadb://dbwitness:w%23rd@${address}`)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("Access denied"),
    });
    expect(probe(`mariadb://dbwitness:${PASSWORD}@${address}`)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("%40"),
    });
    mariadb.sql("ALTER USER dbwitness@localhost REQUIRE SSL");
    const statusOf = (parameters) =>
      cli(["probe", `mariadb://dbwitness@${address}${parameters}`, "--store", logs.location], {
        env: { DBWITNESS_PASSWORD: PASSWORD },
      }).status;
    // From 11.4 on, the server proves its certificate with the account's password.
    const withoutAuthority = TESTED_VERSION === "11.8" ? 0 : 2;
    expect(["", "?tls=verify", `?ca=${cert}`, "?tls=unverified"].map(statusOf)).toEqual([2, withoutAuthority, 0, 0]);

    const mute = await listening((socket) => socket.on("error", () => {}).resume());
    const hung = promisify(execFile)(process.execPath, [
      MAIN,
      "probe",
      `mariadb://a@127.0.0.1:${mute.port}`,
      "--timeout",
      "1",
      "--store",
      logs.location,
    ]);
    await expect(hung).rejects.toMatchObject({ code: 2, stderr: expect.stringMatching(/no answer in 1 s|timeout/) });
    mute.close();
  });

  test("a dropped connection on a Unix socket is closed, whether the server answers or is frozen", async () => {
    const { url, logs } = await started();
    const others = () => mariadb.sql("SELECT USER FROM information_schema.PROCESSLIST WHERE USER = 'dbwitness'");
    const live = await LiveServer.at({ url, timeout: 1 });
    await live.rows("SELECT 1");
    live.drop();
    await eventually(() => expect(others()).toBe(""));

    const watcher = await new Watcher(["--store", logs.location, "--probe", url, "--timeout", "1"]).started();
    await eventually(() => expect(others()).toContain("dbwitness"));
    mariadb.process.kill("SIGSTOP");
    expect(await watcher.stop()).toBe(0);
  });

  test("over a Unix socket, the command ends after an SQL error, and wherever the server stops answering", async () => {
    const { logs } = await started();
    const probeAt = (socket) =>
      promisify(execFile)(
        process.execPath,
        [
          ...[MAIN, "probe", `mariadb://dbwitness:${encodeURIComponent(PASSWORD)}@localhost?socket=${socket}`],
          ...["--timeout", "1", "--store", logs.location],
        ],
        { timeout: 60_000 },
      );
    // The login, the first statement, and one in the middle.
    for (const lastRequest of ["dbwitness", "SET SESSION", "INNODB_TRX"]) {
      const [path, sockets] = [join(folder(), "socket"), []];
      const proxy = createServer((client) => {
        const server = connect(mariadb.socket);
        sockets.push(...[client, server].map((socket) => socket.on("error", () => {})));
        client.on("data", (data) => data.includes(lastRequest) && server.unpipe(client));
        client.pipe(server, { end: false }).pipe(client, { end: false });
      }).listen(path);
      await expect(probeAt(path)).rejects.toMatchObject({
        code: 2,
        stderr: expect.stringContaining("no answer in 1 s"),
      });
      for (const socket of sockets) socket.destroy();
      proxy.close();
    }
    mariadb.sql("SET GLOBAL max_join_size = 1");
    await expect(probeAt(mariadb.socket)).rejects.toMatchObject({
      code: 2,
      stderr: expect.stringContaining("MAX_JOIN_SIZE"),
    });
    expect(readFileSync(join(mariadb.logs, "general.log"), "utf8")).not.toContain("KILL");
  });

  test("no name in the probe's SQL is a word that MySQL reserves", async () => {
    const { probe } = await started("--log-output=TABLE");
    expect(probe().status).toBe(0);
    const sent = mariadb.sql("SELECT argument FROM mysql.general_log WHERE user_host LIKE 'dbwitness%'");
    expect(sent).toContain("PLUGIN_LIBRARY");
    const words = new Set(
      sent
        .replace(/`[^`]*`|'[^']*'/g, "")
        .toUpperCase()
        .match(/\w+/g),
    );
    expect(RESERVED_BY_MYSQL.split(/\s+/).filter((word) => words.has(word))).toEqual([]);
  });

  test("an option file gives the same TLS as it gives the real client", async () => {
    // The certificate is for another address, so it passes only where the name is not checked.
    const [{ key, cert }, stranger] = [certificate("192.0.2.1"), certificate()];
    const { port } = await startedOnTcp(`--ssl-cert=${cert}`, `--ssl-key=${key}`);
    const includes = folder({
      "1.cnf": ["[client]", "ssl"],
      "2.cnf": ["[CLIENT]", "skip-ssl"],
      "3.txt": "[client]\nssl",
    });
    const NO_CHECK = "ssl-verify-server-cert=0";
    const cases = {
      plain: [
        ...[
          "skip-ssl",
          "ssl=0",
          "ssl = OFF",
          'ssl="false" # a comment',
          "disable_ssl",
          "loose-skip-ssl",
          "enable-ssl=0",
        ],
        ...[
          ["ssl", "skip-ssl"],
          [`ssl-ca=${cert}`, "SKIP-SSL"],
          ["ssl-ca=/missing", "ssl=0"],
          [NO_CHECK, "skip-ssl"],
        ],
        ...[
          ["ssl", `!includedir ${includes}`],
          ["ssl", `!include ${includes}/2.cnf`, "!include /missing"],
        ],
      ],
      tls: [
        ...[NO_CHECK, "disable-ssl-verify-server-cert", "loose_ssl_verify_server_cert = FALSE", "ssl-verify=off"],
        ...[
          ["ssl=true", NO_CHECK],
          ["skip-ssl", "enable-ssl", NO_CHECK],
          ["skip-ssl=0", NO_CHECK],
        ],
        ...[
          ["ssl-verify-server-cert", "skip-ssl-verify-server-cert"],
          ["skip-ssl", `ssl-ca=${cert}`, NO_CHECK],
        ],
      ],
      refused: [
        ...["ssl-verify-server-cert", [NO_CHECK, "enable-ssl-verify-server-cert"]],
        ...[
          [`ssl-ca=${cert}`, "ssl-verify-server-cert=TRUE"],
          [`ssl-ca=${stranger.cert}`, NO_CHECK],
        ],
        ...[
          ["skip-ssl", "ssl-verify-server-cert"],
          ["ssl-verify-server-cert", "skip-ssl"],
        ],
      ],
    };
    for (const [kind, files] of Object.entries(cases))
      for (const lines of files)
        expect.soft({ lines, ...(await connections(port, lines)) }).toEqual({ lines, ours: kind, client: kind });
    const modes = {
      DISABLED: "plain",
      PREFERRED: "tls",
      required: "tls",
      VERIFY_CA: "tls",
      VERIFY_IDENTITY: "refused",
    };
    for (const [mode, kind] of Object.entries(modes))
      expect((await connections(port, [`ssl-ca=${cert}`, `ssl-mode=${mode}`])).ours).toBe(kind);
  });

  test("a server without TLS gets plain text only if the option file allows that, and a wrong file is refused", async () => {
    const { port, address, probe } = await startedOnTcp("--skip-ssl");
    expect(await connections(port, "ssl-verify-server-cert=0")).toEqual({ ours: "plain", client: "plain" });
    const path = join(folder(), "cnf");
    const probeWith = (lines) => {
      writeFileSync(path, `[client]\n${lines}\n`);
      return probe(`mariadb://bare@${address}`, "--defaults-file", path);
    };
    expect(probeWith("disable-ssl-verify-server-cert").status).toBe(0);
    const refusals = {
      "ssl=true": "ssl not enabled in the server",
      "ssl=yes": "ssl in the option file must be",
      [`!include ${path}`]: "includes itself",
    };
    for (const [lines, message] of Object.entries(refusals))
      expect(probeWith(lines)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
    expect(probe(`mariadb://bare:%ff@${address}`).stderr).toContain("The server's URL must be like");
  });

  test("who blocks whom, with their logged statements, as one finding", async () => {
    const { url, run, probe } = await started();
    const [holder, waiter] = [mariadb.session(["shop"]), mariadb.session(["shop"])];
    await holder.run("BEGIN; UPDATE t SET a = 1");
    await setTimeout(3100);
    const waiting = waiter.run("DELETE FROM t");
    await setTimeout(300);
    run("ingest", mariadb.logs, "--tz", "UTC", "--long-transaction", "3");
    const [first, second] = probe(url).rows.find(({ check }) => check === "transactions").transactions;
    expect(first).toMatchObject({
      blocks: [second.connection_id],
      statements: expect.arrayContaining(["UPDATE t SET a = 1"]),
    });
    expect(second).toMatchObject({
      waits_for: [first.connection_id],
      statements: expect.arrayContaining(["DELETE FROM t"]),
    });
    const found = run("findings", "--rule", "long-transaction")
      .json()
      .filter(({ connection_id }) => connection_id === first.connection_id);
    expect(found).toMatchObject([{ end: null, summary: expect.stringMatching(/2 statements.*it blocked connection/) }]);
    await holder.close();
    await waiting;
    await waiter.close();
  });

  test("writes that fail", async () => {
    const { run, probe } = await started();
    const full = join(folder(), "audit.log");
    symlinkSync("/dev/full", full);
    mariadb.sql(`SET GLOBAL server_audit_file_rotations=0, server_audit_file_path='${full}'`);
    expect(probe()).toMatchObject({ status: 1, "writes-succeed": "failed" });
    expect(run("findings").json()).toMatchObject([{ rule: "audit-silent", end: null }]);
  });

  test("the filter tables, from the server and from its exports", async () => {
    const { url } = await started();
    mariadb.sql(`INSERT INTO mysql.server_audit_filters VALUES ('default', '{}'), ('quiet', '{\n"connect_event":\t"ALL"}');
      INSERT INTO mysql.server_audit_users VALUES ('%', 'bare', 'quiet'), ('%', 'gone', 'quiet')`);
    expect(cli(["filters", "lint", url])).toMatchObject({ status: 0, stdout: expect.stringMatching(/gone@%\s+Stale/) });
    expect(cli(["filters", "lint", url.replace(/dbwitness:.*@/, "bare@")])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("needs SELECT"),
    });
    const select = "SELECT * FROM mysql.server_audit_filters; SELECT * FROM mysql.server_audit_users";
    const dump = execFileSync("mariadb-dump", [
      ...mariadb.clientOptions,
      "mysql",
      "server_audit_filters",
      "server_audit_users",
    ]);
    const exports = folder({ dump, batch: mariadb.sql(select), vertical: mariadb.sql(select, ["--vertical"]) });
    for (const source of [url, ...["dump", "batch", "vertical"].map((name) => join(exports, name))]) {
      const rows = cli(["filters", "explain", source, "--account", "bare@web", "--format", "json"]).json();
      expect(rows.filter(({ logged }) => logged === "yes").map(({ filter }) => filter)).toEqual(Array(5).fill("quiet"));
    }
  });

  test("under watch, canaries prove the audit log alone, and silent narrowing and a lost file are alerts", async () => {
    const { logs, url, run, probe } = await started();
    const receiver = await startReceiver();
    const audit = join(mariadb.logs, "server_audit.log");
    const watcher = await logs.watch([audit, "--probe", url, "--probe-interval", "1", "--webhook", receiver.url]);
    const alerted = (pattern) =>
      eventually(() =>
        expect(receiver.requests.flatMap(({ json }) => json.alerts.map(({ message }) => message)).join("\n")).toMatch(
          pattern,
        ),
      );
    const passed = "SELECT max(probes) AS probes FROM probes WHERE check = 'canary' AND result = 'passed'";
    await eventually(() => expect(run("query", passed).json()[0].probes).toBeGreaterThan(2));
    expect(probe(url).status).toBe(0);
    expect(
      run("coverage")
        .json()
        .map(({ state }) => state),
    ).toContain("audited");

    mariadb.sql("SET GLOBAL server_audit_events='CONNECT'");
    await alerted(/HIGH. audit-config-changed .* to 'CONNECT' between two probes/);
    mariadb.sql("SET GLOBAL server_audit_events=''");
    await alerted(/CLOSED. audit-config-changed .* to 'CONNECT'/);
    mariadb.sql(`SET GLOBAL server_audit_file_path='${folder()}/elsewhere.log'`);
    await alerted(/HIGH. audit-silent .* canary/);

    await mariadb.stop();
    await eventually(async () => expect((await watcher.metrics()).healthy).toBe(0));
    expect(await watcher.stop()).toBe(0);
    expect(watcher.log).not.toMatch(/w#rd|w%23rd/);
  });

  test("a canary shows a wrong time zone", async () => {
    const { logs, url } = await started();
    const watcher = await logs.watch([mariadb.logs, "--probe", url, "--tz", "Asia/Tokyo"]);
    await eventually(() => expect(watcher.log).toMatch(/clock warns: the audit log is (?:9 h|8 h 59 min) behind/));
  });

  test("the general log's table is read once, across kill -9, and emptying it is log-lost", async () => {
    const { logs, url } = await started("--log-output=TABLE");
    const watch = () => logs.watch([mariadb.logs, "--probe", url, "--probe-interval", "1"]);
    const stored = () =>
      logs.read((store) =>
        store.query("SELECT text, user FROM events WHERE log = 'general' AND text LIKE 'DO %' ORDER BY time"),
      );
    const statements = ["DO 'a\\\\b', \"Zoë\",\n\t1", "DO 2", "DO 3"];
    for (const [at, sql] of statements.entries()) {
      const watcher = await watch();
      mariadb.sql(sql, ["--default-character-set=utf8mb4"]);
      await eventually(async () => expect(await stored()).toHaveLength(at + 1));
      await watcher.stop("SIGKILL");
    }
    expect(await stored()).toEqual(statements.map((text) => ({ text, user: "root" })));
    expect(JSON.stringify(await logs.texts())).not.toContain(PASSWORD);
    expect(
      (await logs.findings())
        .map(({ rule }) => rule)
        .filter((rule) => /log-lost|audit-(?:incomplete|silent)/.test(rule)),
    ).toEqual([]);
    mariadb.sql("DO 4; TRUNCATE mysql.general_log");
    await watch();
    await eventually(async () => expect((await logs.findings()).map(({ rule }) => rule)).toContain("log-lost"));
  });
});
