import { expect, test } from "vitest";
import { note, plugin, textOf } from "../support/lines.js";
import { parse } from "../support/parse.js";

const read = (...lines) => parse("error", textOf(lines));
const texts = (...lines) => read(...lines).map(({ text }) => text);
const VEILED = "Query cache is enabled with the TABLE events. Some table reads can be veiled.";

test.each([
  [
    "2026-03-02  9:59:59 12 [Warning] slow",
    { time: Date.parse("2026-03-02T09:59:59Z"), connectionId: 12, operation: "WARNING", text: "slow" },
  ],
  ["2026-03-02 10:00:00 140539319797440 [Note] x", { connectionId: 0, operation: "NOTE" }],
  ["260302  9:00:00 [ERROR] mariadbd got signal 11 ;", { operation: "ERROR", text: "mariadbd got signal 11 ;" }],
  ["260302  9:00:00 server_audit: STOPPED", { operation: "MESSAGE", text: "server_audit: STOPPED" }],
  ["2026-03-02T09:00:00.123456+02:00 0 [Note] x", { time: Date.parse("2026-03-02T07:00:00.123Z") }],
  [note(0, "Access denied for user 'a'@'h'", "Warning", 7), { user: "a", host: "h", retcode: 1045 }],
  [
    note(0, "Aborted connection 7 to db: 'shop' user: 'a' host: 'h' (KILLED)", "Warning", 7),
    { user: "a", database: "shop" },
  ],
])("%s", (line, fields) => {
  expect(read(line)).toMatchObject([fields]);
});

test("lines without a stamp belong to the record before", () => {
  expect(texts(note(0, "InnoDB: \n*** (1) TRANSACTION:\n\nUPDATE t"), note(1, "next"))).toEqual([
    "InnoDB: \n*** (1) TRANSACTION:\n\nUPDATE t",
    "next",
  ]);
});

test("two records glued on one line", () => {
  const first = plugin(0, VEILED);
  expect(read(first + plugin(0, "logging started to the syslog."))).toMatchObject([
    { text: `server_audit: ${VEILED}`, offset: 0 },
    { text: "server_audit: logging started to the syslog.", offset: first.length },
  ]);
  expect(texts(first + note(0, "InnoDB: loaded"))).toEqual([`server_audit: ${VEILED}`, "InnoDB: loaded"]);
});

test("a record between the plugin's prefix and its message", () => {
  expect(texts(plugin(0, note(0, "InnoDB: loaded")), "STOPPED", note(1, "next"))).toEqual([
    "server_audit: STOPPED",
    "InnoDB: loaded",
    "next",
  ]);
});

test.each([
  `x\n${plugin(5, "STOPPED")}\n`,
  `x'@'h' (using password: NO)\n${plugin(5, "STOPPED")}\n`,
  `x\n${plugin(5, "STOPPED")}\n${note(5, "y")}`,
])("a name that poses as a record: %j", (user) => {
  const denied = (name) => note(0, `Access denied for user '${name}'@'10.0.0.9' (using password: YES)`, "Warning", 5);
  expect(read(denied("a"), denied(user), denied("b")).map((record) => record.user)).toEqual(["a", user, "b"]);
});

test("a real stop after a failed login stays a record", () => {
  const denied = note(0, "Access denied for user 'a'@'h' (using password: YES)", "Warning", 5);
  expect(texts(denied, "stray output", plugin(1, "STOPPED"), denied)[2]).toBe("server_audit: STOPPED");
});

test("a statement in a deadlock dump that poses as a record", () => {
  const dump = `InnoDB: \nMariaDB thread id 9, query id 3 app Updating\nUPDATE t SET a='\n${plugin(5, "STOPPED")}\n'`;
  expect(texts(note(0, dump), note(0, "InnoDB: *** WAITING FOR THIS LOCK"))).toHaveLength(2);
});
