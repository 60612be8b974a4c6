import { createHmac } from "node:crypto";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { stringify } from "yaml";
import { eventsOwed } from "../../src/sinks/alerts/policy.js";
import { cli } from "../support/cli.js";
import { auditQuery, boot, LOGGING, plugin, STOPPED } from "../support/lines.js";
import { ROOT } from "../support/scratch.js";
import { startReceiver } from "../support/watcher.mjs";
import { eventually, now, useWatching } from "../support/watching.js";

const { site, folder } = useWatching();
const alertsOf = ({ requests }, path = "/") =>
  requests.filter((request) => request.path === path).flatMap(({ json }) => json.alerts);
const eventsOf = (receiver, path) =>
  alertsOf(receiver, path).map(({ event, finding }) => `${event} ${finding.rule} ${finding.server}`);
const gap = (start, end) => [plugin(start, STOPPED), plugin(end, LOGGING)];
const configOf = (settings) => join(folder({ "config.yaml": stringify(settings) }), "config.yaml");

async function watched(words = [], options = {}) {
  const [logs, receiver] = [site({ "error.log": boot(now() - 5000) }), await startReceiver()];
  const start = () => logs.watch([logs.logs, "--server", "db1", "--webhook", receiver.url, ...words], options);
  return { logs, receiver, start, watcher: await start() };
}

test("one signed message when a finding opens, and one when it closes", async () => {
  const { logs, receiver, watcher } = await watched([], { env: { DBWITNESS_WEBHOOK_SECRET: "key" } });
  logs.write("audit.log", auditQuery(now(), 3, 1, "SET GLOBAL server_audit_logging = OFF"));
  logs.write("error.log", plugin(now(), STOPPED));
  await eventually(() => expect(receiver.requests).toHaveLength(1));
  const [{ body, headers, json }] = receiver.requests;
  expect(headers["x-dbwitness-signature"]).toBe(`sha256=${createHmac("sha256", "key").update(body).digest("hex")}`);
  const { id, start } = (await logs.findings()).find(({ rule }) => rule === "audit-stopped");
  expect(json.alerts).toMatchObject([
    {
      key: id,
      event: "opened",
      finding: {
        severity: "critical",
        server: "db1",
        user: "root",
        start,
        end: null,
        remedy: expect.stringContaining("server_audit_logging=ON"),
      },
    },
  ]);
  expect(await watcher.metrics()).toMatchObject({
    'open_findings{server="db1",severity="critical"}': 1,
    'coverage_state{server="db1",state="unaudited"}': 1,
  });

  logs.write("error.log", plugin(now(), LOGGING));
  expect(await watcher.stop()).toBe(0);
  expect(alertsOf(receiver).map(({ key, event }) => [key, event])).toEqual([
    [id, "opened"],
    [id, "closed"],
  ]);
});

test("delivery survives an outage of the receiver and kill -9, and is not repeated after", async () => {
  const { logs, receiver, watcher, start } = await watched();
  receiver.status = 503;
  logs.write("error.log", gap(now(), now()));
  await eventually(async () =>
    expect(await watcher.metrics()).toMatchObject({
      'alerts_pending{receiver="--webhook"}': 1,
      'alert_failures_total{receiver="--webhook"}': 2,
    }),
  );
  expect(watcher.log).toContain("Cannot deliver alerts to --webhook: HTTP status 503");
  expect(watcher.log).not.toContain(receiver.url);
  await watcher.stop("SIGKILL");
  receiver.status = 200;
  for (let restart = 0; restart < 2; restart++) await (await start()).stop();
  expect(eventsOf(receiver)).toEqual(["opened audit-stopped db1", "closed audit-stopped db1"]);
});

test("a burst is one message, and Slack gets names as inert text", async () => {
  const slack = await startReceiver();
  const { logs, receiver, watcher } = await watched(["--slack", slack.url]);
  const first = now() - 900;
  await watcher.caughtUp();
  watcher.process.kill("SIGSTOP");
  logs.write(
    "audit.log",
    auditQuery(first, 3, 1, "SET GLOBAL server_audit_logging = OFF", 0, "<!channel> @here ```"),
    auditQuery(first + 1, 3, 2, "SET GLOBAL server_audit_logging = ON"),
  );
  logs.write(
    "error.log",
    Array.from({ length: 30 }, (_, index) => gap(first + 10 * index, first + 10 * index + 1)),
  );
  watcher.process.kill("SIGCONT");
  await eventually(() => expect(alertsOf(receiver)).toHaveLength(60));
  await watcher.stop();
  expect([receiver.requests.length, slack.requests.length]).toEqual([1, 1]);
  expect(slack.requests[0].json.text).toMatch(/by &lt;!channel&gt; @\u200bhere ˋˋˋ@localhost[\s\S]*And 20 more/);
});

test("last year's logs page nobody", async () => {
  const old = now() - 365 * 86400;
  const [logs, receiver] = [
    site({ "error.log": [boot(old), gap(old + 5, old + 9), plugin(old + 20, STOPPED)] }),
    await startReceiver(),
  ];
  await (await logs.watch([logs.logs, "--webhook", receiver.url])).stop();
  expect([(await logs.findings()).length, receiver.requests]).toEqual([2, []]);
});

test("an acknowledgement ends the alerts, and is kept with the finding", async () => {
  const { logs, receiver, watcher } = await watched();
  logs.write("error.log", plugin(now(), STOPPED));
  await eventually(() => expect(receiver.requests).toHaveLength(1));
  const ack = (id) =>
    cli(["findings", "ack", id, "--note", "Planned; it's fine", "--by", "dba", "--store", logs.location]);
  expect(ack("nothing")).toMatchObject({ status: 2, stderr: expect.stringContaining("There is no finding") });
  expect(ack(alertsOf(receiver)[0].key.slice(0, 6)).status).toBe(0);
  logs.write("error.log", plugin(now(), LOGGING));
  await watcher.stop();
  expect(receiver.requests).toHaveLength(1);
  expect(await logs.findings()).toMatchObject([
    {
      end: expect.any(String),
      acknowledged: expect.stringMatching(/Z$/),
      acknowledged_by: "dba",
      note: "Planned; it's fine",
    },
  ]);
});

test("a maintenance window silences what ends in it, but not what outlasts it", async () => {
  const { logs, receiver, watcher } = await watched();
  await watcher.caughtUp();
  const run = (...words) => cli(["maintenance", ...words, "--store", logs.location]);
  expect(run("add", "--server", "db1", "--for", "8s", "--note", "Upgrade", "--by", "dba").status).toBe(0);
  logs.write("error.log", gap(now(), now()), plugin(now(), STOPPED));
  const [window] = run("--format", "json").json();
  expect(window).toMatchObject({ server: "db1", declared_by: "dba", note: "Upgrade" });
  await eventually(() => expect(alertsOf(receiver)).toMatchObject([{ event: "opened", finding: { end: null } }]));
  expect(Date.now()).toBeGreaterThan(Date.parse(window.end));
  expect(await logs.findings()).toHaveLength(2);
});

test("a config file gives servers their zones and labels, and routes by severity, rule and server", async () => {
  const receiver = await startReceiver();
  const [east, west] = [
    site({ "e.log": [boot(now() + 9 * 3600 - 60), boot(now() + 9 * 3600 - 30)] }),
    site({ "e.log": [boot(now() - 60), gap(now() - 50, now() - 49), plugin(now() - 9, STOPPED)] }),
  ];
  const route = (name, filter) => ({ name, type: "webhook", url: `${receiver.url}/${name}`, ...filter });
  const time = (offset) => new Date(Date.now() + offset * 1000).toISOString();
  const config = configOf({
    servers: [
      { name: "east", paths: [east.logs], tz: "Asia/Tokyo", labels: { env: "test" } },
      { name: "west", paths: [west.logs] },
    ],
    alerts: {
      routes: [
        route("critical", { severity: "critical" }),
        route("crashes", { rules: ["server-crashed"], url: { env: "CRASHES" } }),
        route("west", { servers: ["west"], url: { file: "url" } }),
      ],
    },
    maintenance: [{ server: "west", from: time(-55), to: time(-40), by: "dba", note: "Upgrade" }],
  });
  writeFileSync(join(config, "../url"), `${receiver.url.replace("//", "//user:p%40ss@")}/west\n`);
  const watcher = await east.watch(["--config", config], { env: { CRASHES: `${receiver.url}/crashes` } });
  await eventually(() => expect(receiver.requests.length).toBeGreaterThan(2));
  await watcher.stop();
  expect(["/critical", "/crashes", "/west"].map((path) => eventsOf(receiver, path))).toEqual([
    ["opened audit-stopped west"],
    ["opened server-crashed east", "closed server-crashed east"],
    ["opened audit-stopped west"],
  ]);
  const { labels, end } = alertsOf(receiver, "/crashes")[0].finding;
  expect([labels, Math.abs(Date.parse(end) - Date.now()) < 120_000]).toEqual([{ env: "test" }, true]);
  expect(receiver.requests.find(({ path }) => path === "/west").headers.authorization).toBe(
    `Basic ${btoa("user:p@ss")}`,
  );
});

test.each([
  [null, undefined, []],
  ["opened", undefined, ["withdrawn"]],
  ["withdrawn", { severity: "medium", end: null }, ["opened"]],
  ["opened", { severity: "critical", end: null }, ["opened"]],
  ["opened", { severity: "low", end: null }, []],
  ["closed", { severity: "medium", end: null }, ["opened"]],
])("a receiver that was told %s of a finding that is now %j is owed %j", (event, finding, owed) => {
  expect(eventsOwed({ told: event && { event, severity: "medium", first: 0 } }, finding)).toEqual(owed);
});

test("config check accepts the example", () => {
  const env = { SLACK_WEBHOOK_URL: "https://chat.example.org/hook/hunter2", SIEM_SIGNING_KEY: "hunter2" };
  const { status, stdout } = cli(["config", "check", join(ROOT, "deploy/config.yaml")], { env });
  expect([status, stdout]).toEqual([0, expect.stringContaining("on-call: alertmanager, from severity high")]);
  expect(stdout).not.toContain("hunter2");
});

const routed = (route) => ({
  alerts: { routes: [{ name: "a", type: "slack", url: "https://example.org", ...route }] },
});
test.each([
  [{ servers: [{ name: "a", tz: "Mars" }] }, "servers.0.tz: Unknown time zone"],
  [{ servers: [{ name: "a" }, { name: "a" }] }, "servers.1.name: is used twice"],
  [{ servers: [{ name: "a", labels: { severity: "x" } }] }, "servers.0.labels.severity: a label's name"],
  [{ listen: "nowhere" }, "listen: "],
  [
    { maintenance: [{ from: "soon", to: "2027-01-01", by: "a", note: "b" }] },
    'maintenance.0.from "soon" is not a time',
  ],
  [routed({ rules: ["nope"] }), "alerts.routes.0.rules.0: "],
  [routed({ secret: "hunter2" }), "alerts.routes.0.secret: only a webhook is signed"],
  [routed({ url: "hunter2" }), "alerts.routes.0.url is not a URL"],
  [routed({ url: { env: "NOT_SET" } }), "alerts.routes.0.url: the environment variable NOT_SET is not set"],
])("config check names the key: %j", (settings, message) => {
  const { status, stderr } = cli(["config", "check", configOf(settings)]);
  expect([status, stderr]).toEqual([2, expect.stringContaining(message)]);
  expect(stderr).not.toContain("hunter2");
});

test("a critical alert goes before a backlog of lesser ones, and SIGTERM delivers them all", async () => {
  const { logs, receiver, watcher } = await watched(["--long-transaction", "1"]);
  const [start, ids] = [now() - 100, Array.from({ length: 250 }, (_, at) => at + 1)];
  const pending = async () => (await watcher.metrics())['alerts_pending{receiver="--webhook"}'];
  receiver.status = 503;
  logs.write(
    "audit.log",
    ids.map((id) => auditQuery(start, id, id, "BEGIN")),
  );
  logs.write(
    "audit.log",
    ids.map((id) => auditQuery(start + 9, id, ids.length + id, "COMMIT")),
  );
  await eventually(async () => expect(await pending()).toBe(ids.length));
  logs.write("error.log", gap(now(), now()));
  await eventually(async () => expect(await pending()).toBe(ids.length + 1));
  receiver.status = 200;
  expect(await watcher.stop()).toBe(0);
  expect(eventsOf(receiver)[0]).toBe("opened audit-stopped db1");
  expect(new Set(alertsOf(receiver).map(({ key }) => key)).size).toBe(ids.length + 1);
});
