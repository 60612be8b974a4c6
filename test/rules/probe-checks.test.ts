import { expect, test } from "vitest";
import { whyNotLogged } from "../../src/rules/probe/audit-checks.js";
import { continued, observationOf } from "../../src/rules/probe/observe.js";

const enterprise = (rule, assignments = [], changes = {}) => ({
  time: 1e12,
  account: { user: "probe", host: "h", connectionId: 1 },
  plugin: { library: "server_audit2.so", loadOption: "FORCE_PLUS_PERMANENT", status: "ACTIVE" },
  variables: { server_audit_logging: "ON", server_audit_query_log_limit: "1024" },
  status: { uptime: "100", server_audit_active: "ON", server_audit_writes_failed: "0" },
  filters: {
    filters: [
      { name: "default", rule: JSON.stringify(rule) },
      { name: "quiet", rule: '{"logging":"OFF"}' },
    ],
    assignments,
  },
  transactions: [],
  filterEditors: ["app@%"],
  plainAccounts: [],
  tablespaces: [{ name: "shop/t", encrypted: true, hasOldKey: true }],
  ...changes,
});
const observe = (snapshot, policy = {}, previous = undefined) => observationOf(snapshot, previous, policy, 60_000, []);
const results = (...given) => Object.fromEntries(observe(...given).checks.map(({ check, result }) => [check, result]));
const QUIET = [{ user: "batch", host: "%", filter: "quiet" }];

test.each([
  [{}, [], {}, { events: "passed", users: "passed", "filter-editors": "warning", "key-versions": "warning" }],
  [{ connect_event: "ALL" }, [], {}, { events: "failed" }],
  [{ query_event: "DDL" }, [], {}, { events: "warning" }],
  [{ query_event: "DDL" }, [], { events: ["QUERY_DDL"] }, { events: "passed" }],
  [{ query_event: ["DDL", { log_databases: "a" }] }, [], { events: ["QUERY_DDL"] }, { events: "failed" }],
  [{}, QUIET, {}, { users: "warning" }],
  [{}, QUIET, { events: ["QUERY"] }, { users: "failed" }],
  [{}, QUIET, { excludedUsers: ["batch"] }, { users: "passed" }],
  [{ tables: "a.*" }, [], {}, { "filters-load": "failed" }],
])("Enterprise Audit with %j, %j and the policy %j", (rule, assignments, policy, expected) => {
  expect(results(enterprise(rule, assignments), policy)).toMatchObject(expected);
});

test("filters that cannot be read pass nothing, and promise no canary", () => {
  const snapshot = enterprise({}, [], { filters: { unread: "needs SELECT" } });
  expect(results(snapshot)).toMatchObject({
    events: "not checked",
    users: "not checked",
    "filters-load": "not checked",
  });
  expect(
    [snapshot, enterprise({ query_event: "DDL" }), enterprise({})].map(
      (each) => whyNotLogged(each, "SELECT 1") === undefined,
    ),
  ).toEqual([false, false, true]);
});

test("failed writes fail when they grow, and a repeat only makes the last observation longer", () => {
  const after = (seconds, failed) =>
    enterprise({}, [], {
      time: 1e12 + seconds * 1000,
      status: { uptime: `${100 + seconds}`, server_audit_writes_failed: failed },
    });
  const first = observe(after(0, "3"));
  expect(
    [results(after(0, "3")), results(after(9, "3"), {}, first), results(after(9, "4"), {}, first)].map(
      (each) => each["writes-succeed"],
    ),
  ).toEqual(["failed", "passed", "failed"]);
  const healthy = observe(after(0, "0"));
  expect(continued(healthy, observe(after(30, "0"), {}, healthy))).toMatchObject({
    first: 1e12,
    last: 1e12 + 30_000,
    probes: 2,
  });
  expect(continued(healthy, observe(after(3600, "0"), {}, healthy))).toBeUndefined();
});

test.each([
  ["file", "/dev/null", "failed"],
  ["file", "/dev/stdout", "passed"],
  ["file", "server_audit.log", "passed"],
  ["syslog", "/dev/null", "passed"],
])("records that go to the %s %s", (type, path, destination) => {
  const variables = { server_audit_output_type: type, server_audit_file_path: path };
  expect(results(enterprise({}, [], { variables }))).toMatchObject({ destination });
});
