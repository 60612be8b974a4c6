import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { auditConnect, note, plugin, ready, STOPPED } from "../support/lines.js";
import { MariadbServer } from "../support/mariadb-server.mjs";
import { anonymous, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";
import { brief, read } from "./pasted.js";

const { folder, newServer, store } = useScratch();

const fieldCase = (name) => fileURLToPath(new URL(`../field-cases/${name}`, import.meta.url));

async function resultsOf(path, server = newServer()) {
  await server.ingest(path);
  return { ...(await server.results()), events: await server.events("* EXCEPT file_id") };
}

test.each([
  ["denied-then-unstamped-line", ["failed-logins"], 24],
  ["general-lines-without-header", ["destructive-ddl", "privilege-change"], 5],
  ["syslog-message-repeated", ["failed-logins"], 17],
])("%s", async (name, rules, count) => {
  const { findings, events } = await resultsOf(fieldCase(name));
  expect([findings.map(({ rule }) => rule).sort(), events.length]).toEqual([rules, count]);
});

test.each([
  ["slow-log-glued-to-statement/all.log", ["NOTE", "CONNECT", "QUERY select sleep\\(2\\)$", "UNPARSED # Time", "QUIT"]],
  ["operator-log-with-shell-trace/pod.log", ["UNPARSED . step 0", "SYSTEM", "SYSTEM"]],
  ["kubectl-prefix/kubectl-prefix.log", ["NOTE mariadbd: ready"]],
  ["awslogs/awslogs.log", ["QUERY DROP TABLE t$"]],
  ["mysql57-signal/error.log", ["NOTE", "ERROR mysqld got signal 11"]],
])("the records of %s", (name, patterns) => {
  const records = read(readFileSync(fieldCase(name), "latin1").trimEnd());
  expect(brief(records)).toEqual(patterns.map((pattern) => expect.stringMatching(`^${pattern}`)));
});

test("Aurora's deadlock report is two error records, and Debian's syslog belongs to its machine", async () => {
  const paths = ["aurora-deadlock-refused", "debian-syslog-split"].map(fieldCase);
  expect((await store.ingest(paths, { tz: "UTC" })).map(({ server, records }) => [server, records])).toMatchObject([
    ["aurora-deadlock-refused", { error: 2 }],
    ["db1", { audit: 98, error: 23 }],
  ]);
});

test("the time in which the journal dropped audit records is not audited", async () => {
  const { findings, coverage } = await resultsOf(fieldCase("journald-suppressed-audit"));
  const span = { start: "2026-03-02T10:05:04Z", end: "2026-03-02T10:05:30Z" };
  expect(findings.filter(({ rule }) => rule === "log-lost")).toMatchObject([span]);
  expect(coverage).toContainEqual(
    expect.objectContaining({ start: span.start, end: "2026-03-02T10:05:31Z", state: "unknown" }),
  );
});

test("a syslog joins the audit log of its machine in another folder, and stays with it", async () => {
  const line = (second) => `2026-03-02T10:00:00Z db2 mariadbd[7]: ${note(second, "a message")}`;
  const [syslog, data] = [
    folder({ syslog: [line(0)] }),
    folder({ "audit.log": [auditConnect(1, 1).replace("db1", "db2")] }),
  ];
  expect(await store.ingest([syslog, data], { tz: "UTC" })).toMatchObject([
    { server: "db2", records: { audit: 1, error: 1 } },
  ]);
  appendFileSync(join(syslog, "syslog"), `${line(2)}\n`);
  expect(await store.ingest([syslog], { tz: "UTC" })).toMatchObject([{ server: "db2", records: { error: 1 } }]);
});

test("a kill in two system logs beside the error log is one record, and no loss", async () => {
  const kill = "2026-03-02T10:00:30+00:00 db9 kernel: Out of memory: Killed process 7 (mariadbd) total-vm:9kB";
  const server = newServer();
  await server.ingest(
    folder({
      "error.log": [ready(0), ready(60)],
      "kern.log": [kill],
      syslog: ["2026-03-02T09:00:00+00:00 db9 cron[1]: run", kill],
    }),
  );
  expect((await server.events()).map(({ operation }) => operation).sort()).toEqual(["ERROR", "NOTE", "NOTE"]);
  expect((await server.results()).findings.map(({ rule }) => rule)).not.toContain("log-lost");
});

test.skipIf(lacks("mariadbd"))(
  "a real server's three logs on one stream, in French, read whole or as they grow",
  async () => {
    const mariadb = new MariadbServer(folder());
    onTestFinished(() => mariadb.stop("SIGKILL"));
    const stream = join(mariadb.logs, "error.log");
    const files = [`--general-log-file=${stream}`, `--slow-query-log-file=${stream}`];
    await mariadb.start([...files, "--slow-query-log", "--long-query-time=0", "--lc-messages=fr_FR"]);
    const statements = [
      "CREATE DATABASE shop",
      "CREATE TABLE shop.t (a TEXT)",
      `INSERT INTO shop.t\nVALUES ('\n${plugin(1, STOPPED)}\n')`,
      "UPDATE shop.t SET a = 1",
      "DROP TABLE shop.t",
    ];
    const name = `x\n${plugin(1, STOPPED)}\n`;
    mariadb.sql(statements.join(";\n"));
    expect(() => mariadb.sql("DO 1", [`--user=${name}`, "--password=wrong"])).toThrow();
    appendFileSync(stream, "setup script: not ready\n");
    await mariadb.stop();

    const bytes = readFileSync(stream);
    const whole = await resultsOf(folder({ "pod.log": bytes }));
    const textsOf = (wanted) => whole.events.flatMap(({ operation, text }) => (operation === wanted ? [text] : []));
    expect(textsOf("QUERY")).toEqual(statements);
    expect(textsOf("WARNING").filter((text) => text.includes(name))).toHaveLength(1);
    expect(textsOf("UNPARSED")).toContain("setup script: not ready");
    expect(textsOf("MESSAGE")).toEqual([]);

    const [server, growing] = [newServer(), folder()];
    const cuts = [0, bytes.indexOf("CREATE TABLE"), bytes.indexOf(STOPPED) + STOPPED.length + 1, bytes.length];
    for (let at = 1; at < cuts.length; at++) {
      appendFileSync(join(growing, "pod.log"), bytes.subarray(cuts[at - 1], cuts[at]));
      if (at < cuts.length - 1) await server.ingest(growing);
    }
    expect(anonymous(await resultsOf(growing, server))).toEqual(anonymous(whole));
  },
);
