import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { IANAZone } from "luxon";
import { expect, test } from "vitest";
import { parse } from "yaml";
import { CONFIG } from "../../src/cli/config/schema.js";
import { describeSetup } from "../../src/cli/output/setup.js";
import { configText } from "../../src/reports/setup/config-text.js";
import { summaryOf } from "../../src/reports/setup/summary.js";
import { logPlacesOf } from "../../src/rules/setup/log-places.js";
import { recommendedOptions } from "../../src/rules/setup/options.js";
import { zoneOfLogs } from "../../src/rules/setup/zone.js";
import { shellWord } from "../../src/util/shell-word.js";
import { MINUTE } from "../../src/util/time.js";

const UNIT = readFileSync(new URL("../../deploy/dbwitness.service", import.meta.url), "utf8");
const WELL_SET = {
  ...{ hostname: "db1", version: "10.11.6-MariaDB", datadir: "/var/lib/mysql/", log_error: "./db1.err" },
  ...{ log_bin: "ON", log_bin_index: "/var/lib/mysql/bin.index", log_output: "FILE", general_log: "OFF" },
  ...{ server_audit_logging: "ON", server_audit_output_type: "file", server_audit_file_path: "server_audit.log" },
  ...{ server_audit_events: "", server_audit_query_log_limit: "0" },
  ...{ server_audit_file_rotate_size: "50000000", server_audit_file_rotations: "9" },
};
const MYSQL = { owner: "mysql", group: "mysql" };

/** What `init` makes of a well set server, with some of its facts changed. */
function setUp({ variables = {}, machine = {}, snapshot = {}, logs = [], server = "db1", binlogFilters = [] } = {}) {
  const facts = {
    snapshot: {
      plugin: { library: "server_audit.so", loadOption: "FORCE_PLUS_PERMANENT", status: "ACTIVE" },
      status: { server_audit_active: "ON", server_audit_writes_failed: "0", uptime: "5" },
      ...{ time: 0, account: { user: "root", host: "localhost" }, variables: { ...WELL_SET, ...variables } },
      ...{ counters: {}, transactions: [], filterEditors: [], plainAccounts: [], tablespaces: [], ...snapshot },
    },
    account: { user: "root", host: "localhost", isAdministrator: true },
    binlogFilters,
    machine: machine && { commandLine: [], logrotate: [], unreadLogrotate: [], ...machine },
  };
  const places = logPlacesOf(facts);
  const plan = {
    ...{ server, facts, places, options: recommendedOptions(facts, places), routes: [], out: "/etc/dbwitness/a.yaml" },
    zone: { name: "UTC", source: "machine", agrees: true },
    access: { logs, socket: [], secrets: [], server: machine ? MYSQL : undefined },
    probe: { url: "mariadb://root@db1" },
  };
  const summary = summaryOf(plan, UNIT);
  const by = (items, field) => Object.fromEntries(items.map((each) => [each.name, each[field]]));
  return {
    ...{ summary, server: CONFIG.parse(parse(configText(plan))).servers[0], steps: by(summary.steps, "text") },
    ...{ proofs: by(summary.proofs, "result"), changes: summary.changes.map(({ text }) => text) },
    warnings: by(summary.pitfalls, "detail"),
  };
}

test("a well set server gets no warning and no change", () => {
  const { server, warnings, changes, steps } = setUp();
  expect([warnings, changes]).toEqual([{}, []]);
  expect(server.paths).toEqual(["/var/lib/mysql/server_audit.log", "/var/lib/mysql/db1.err"]);
  expect(steps.unit).toMatch(/--config \/etc\/dbwitness\/a\.yaml\n[\s\S]*^SupplementaryGroups=mysql$/m);
  expect(steps.unit).toMatch(/^ProtectHome=yes\nPrivateTmp=yes$/m);
});

test("the journal is followed only where the server has no error log file", () => {
  const machine = { unit: "mariadb.service" };
  const { server, steps, changes, proofs } = setUp({ machine, variables: { log_error: "" } });
  expect([server.journal, server.paths.length, changes, proofs.downtime]).toEqual(["mariadb.service", 1, [], "yes"]);
  expect(steps.unit).toContain("SupplementaryGroups=mysql systemd-journal\n");
  expect(setUp({ machine }).server.journal).toBeUndefined();
  expect(setUp({ variables: { log_error: "/dev/stderr" } }).changes).toEqual(["log_error = mariadb.log"]);
});

test("a journal that gives nothing proves nothing", () => {
  const machine = { unit: "mariadb.service", journalFault: "It has no entry of mariadb.service." };
  const { proofs, warnings } = setUp({ machine, variables: { log_error: "", server_audit_output_type: "syslog" } });
  expect(proofs).toMatchObject({ downtime: "unknown", statements: "unknown" });
  expect(warnings.journal).toContain(machine.journalFault);
  expect(setUp({ machine }).warnings).toEqual({});
});

test("audit records that go to syslog count in part, if the config file follows the journal", () => {
  const [machine, variables] = [{ unit: "mariadb.service" }, { server_audit_output_type: "syslog" }];
  const { proofs } = setUp({ machine, variables: { ...variables, log_error: "" } });
  expect(proofs).toMatchObject({ statements: "partly", "password-changes": "partly", completeness: "partly" });
  expect(setUp({ machine, variables }).proofs.statements).toBe("no");
});

test("a remote server is only probed, since files of the same names here would be another's", () => {
  const { server, proofs, warnings, steps } = setUp({ machine: null });
  expect(Object.keys(server).sort()).toEqual(["name", "probe", "tz"]);
  expect(Object.keys(proofs).filter((name) => proofs[name] !== "no")).toEqual(["auditing-on"]);
  expect(warnings["remote-files"]).toContain("not on this machine");
  expect(steps.grants).toContain("ACCOUNT LOCK;");
});

test.for([
  [{ server_audit_logging: "OFF" }, "no", "server_audit_logging = ON"],
  [{ server_audit_output_type: "syslog" }, "no", "server_audit_output_type = file"],
  [{ server_audit_file_path: "/dev/null" }, "no", "server_audit_file_path = server_audit.log"],
  [{ server_audit_file_path: "/dev/stdout" }, "no", "server_audit_file_path = server_audit.log"],
  [{ server_audit_events: "QUERY" }, "partly", "server_audit_events = CONNECT,QUERY,TABLE"],
  [{ server_audit_incl_users: "app" }, "partly", 'server_audit_incl_users = ""'],
  [{ server_audit_query_log_limit: "20" }, "partly", "server_audit_query_log_limit = 16384"],
])("with %j, who ran what is %s", ([variables, result, change]) => {
  const { proofs, changes, server } = setUp({ variables });
  expect(proofs.statements).toBe(result);
  expect(changes).toContain(change);
  expect(server.paths[0]).toBe("/var/lib/mysql/server_audit.log");
});

test("Enterprise Audit is judged by its filters, and not at all if they cannot be read", () => {
  const withRule = (rule) =>
    setUp({ snapshot: { filters: { filters: [{ name: "default", rule: JSON.stringify(rule) }], assignments: [] } } });
  expect(withRule({ query_event: "DCL" }).warnings["password-changes"]).toContain("default filter");
  expect(withRule({ query_event: "ALL" }).proofs["password-changes"]).toBe("yes");
  const { proofs, warnings, steps } = setUp({ snapshot: { filters: { unread: "needs SELECT" } } });
  expect(proofs).toMatchObject({ statements: "unknown", "password-changes": "unknown", completeness: "unknown" });
  expect(warnings["not-seen"]).toContain("needs SELECT");
  expect(steps["option-file"]).not.toMatch(/server_audit_events|plugin_load/);
  expect(steps.grants).toContain("mysql.server_audit_filters");
});

test("an encrypted binary log is neither followed nor counted on", () => {
  const { server, proofs, changes } = setUp({ variables: { encrypt_binlog: "ON" } });
  expect([server.binlog, proofs["changes-in-gaps"], changes]).toEqual([undefined, "no", []]);
});

test.for([
  [[], "yes"],
  [["binlog_do_db is shop"], "partly"],
  [{ unread: "needs BINLOG MONITOR" }, "unknown"],
])("with the binary log's filters %j, what was changed in a gap is %s", ([binlogFilters, result]) => {
  expect(setUp({ binlogFilters }).proofs["changes-in-gaps"]).toBe(result);
});

test("large rotations are still too small for a server that fills them in minutes", () => {
  const { warnings, changes } = setUp({ machine: { auditHistory: 4 * MINUTE } });
  expect(warnings["rotation-history"]).toContain("reach back only 4 min");
  expect(changes).toEqual(["server_audit_file_rotate_size = 500000000"]);
});

test("an audit log that is left to copytruncate stays where it is, with a warning", () => {
  const machine = { logrotate: [{ file: "/etc/logrotate.d/db", patterns: ["/var/lib/mysql/*.log"], truncates: true }] };
  const { warnings, changes } = setUp({ machine, variables: { server_audit_file_rotations: "0" } });
  expect([warnings.logrotate, changes]).toEqual([expect.stringContaining("lost without a trace"), []]);
});

test("options on the server's command line are named, as they would win", () => {
  const given = { machine: { commandLine: ["server_audit_events"] }, variables: { server_audit_events: "CONNECT" } };
  expect(setUp(given).warnings["command-line"]).toContain("sets server_audit_events");
});

test("the service's access is judged by mode, owner and group", () => {
  const logs = [
    { path: "/home", needs: "x", mode: 0o750, owner: "root", group: "staff" },
    { path: "/home/data", needs: "rx", mode: 0o700, owner: "mysql", group: "root" },
    { path: "/home/data/a b.log", needs: "r", mode: 0o604, ...MYSQL },
    { path: "/var/log", needs: "rx", mode: 0o775, owner: "root", group: "syslog" },
    { path: "/var/log/db.err", needs: "r", mode: 0o640, owner: "mysql", group: "adm" },
  ];
  const { summary, steps } = setUp({ logs });
  expect(summary.pitfalls.map(({ command }) => command.split("\n"))).toEqual([
    [
      "setfacl -m u:dbwitness:x /home",
      "chgrp mysql /home/data",
      "chmod g+rx /home/data",
      "chmod g+r '/home/data/a b.log'",
    ],
  ]);
  expect(steps.unit).toMatch(/^SupplementaryGroups=mysql adm$[\s\S]*^ProtectHome=read-only$/m);
});

test.for(["no", "1e3", "a: b # c", "x\nstore: /y\n[client]", "\u001b[2J\u202e\u0085", `'"\\$(id)`])(
  "%j stays text",
  (text) => {
    const variables = { server_audit_file_path: `/logs/${text}`, hostname: text };
    const { server, summary, steps } = setUp({ server: text, variables });
    expect([server.name, server.paths[0]]).toEqual([text, `/logs/${text}`]);
    expect(setUp({ server: text, variables, machine: null }).server.name).toBe(text);
    expect(describeSetup(summary).replaceAll("\n", "")).not.toMatch(/[\p{Cc}\u202e]/u);
    expect(steps["option-file"].split("\n").length).toBe(setUp().steps["option-file"].split("\n").length);
    const options = { encoding: "utf8", env: { PATH: process.env.PATH, LC_ALL: "C.UTF-8" } };
    expect(execFileSync("bash", ["--norc", "-c", `printf %s ${shellWord(text)}`], options)).toBe(text);
  },
);

test("the zone is one whose offsets are the server's, and never a guess from its abbreviation", () => {
  const samplesOf = (offsetAt) =>
    [9, 6, 3, 0].map((month) => Date.UTC(2024, month, 15)).map((time) => ({ time, offset: offsetAt(time) * MINUTE }));
  const paris = samplesOf((time) => IANAZone.create("Europe/Paris").offset(time));
  expect(zoneOfLogs(paris, { machine: "Europe/Paris" })).toMatchObject({ name: "Europe/Paris", source: "machine" });
  // Algiers calls its time CET too, and has no summer time.
  expect(zoneOfLogs(paris, { machine: "Africa/Algiers" })).toMatchObject({ name: "Europe/Berlin", source: "matched" });
  expect(zoneOfLogs(paris, { given: IANAZone.create("UTC") }).agrees).toBe(false);
  const odd = samplesOf((time) => (time > Date.UTC(2024, 5) ? -77 : 13));
  expect(zoneOfLogs(odd, {})).toEqual({ name: "-01:17", source: "offset", agrees: false });
});
