import { expect, test } from "vitest";
import { auditConnect, auditQuery, boot, note, textOf } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";

const { evaluateLogs, newServer, store } = useScratch();

const party = (number, thread, sql) =>
  `*** (${number}) TRANSACTION:\n\nTRANSACTION 16${number}, ACTIVE 0 sec\nMariaDB thread id ${thread}, OS thread handle 1, query id 2 web1 10.0.0.1 app Updating\n${sql}`;
const LOCK =
  "*** WAITING FOR THIS LOCK TO BE GRANTED:\n\nRECORD LOCKS space id 5 page no 3 n bits 320 index PRIMARY of table `shop`.`t` trx id 161 lock_mode X waiting";
const PARTS = [
  party(1, 9, "UPDATE t SET a = 1"),
  LOCK,
  party(2, 8, "UPDATE t SET a = 2"),
  "*** WE ROLL BACK TRANSACTION (1)",
];
const dump = (second) =>
  ["Transactions deadlock detected, dumping detailed information.", ...PARTS].map((text) =>
    note(second, `InnoDB: ${text}`, "Note", 9),
  );
const victim = (second) => auditQuery(second, 9, second, "UPDATE t SET a = 1", 1213, "app");

const section = (title, ...lines) => ["-".repeat(title.length), title, "-".repeat(title.length), ...lines];
const STATUS = textOf([
  "=".repeat(37),
  "2026-03-02 10:10:00 0x7f00 INNODB MONITOR OUTPUT",
  "=".repeat(37),
  section("LATEST DETECTED DEADLOCK", "2026-03-02 10:00:10 0x7f00", PARTS),
  section(
    "TRANSACTIONS",
    "---TRANSACTION 5, not started",
    "---TRANSACTION 6, ACTIVE 3 sec",
    "---TRANSACTION 7, ACTIVE 500 sec",
    "MariaDB thread id 4, OS thread handle 1, query id 2 localhost root",
    "SET PASSWORD = PASSWORD('hunter2')",
  ),
  section("FILE I/O"),
]);

const SUMMARY =
  "deadlock on shop.t between app@web1 (connection 9) and app@web1 (connection 8); connection 9 was rolled back";

test("the dump, error 1213 and the status give one deadlock", async () => {
  const { findings } = await evaluateLogs({ error: [boot(0), dump(10)], audit: [victim(11)], innodb: STATUS });
  const [deadlock, ...others] = findings.filter(({ rule }) => rule === "deadlock");
  expect(others).toEqual([]);
  expect(deadlock).toMatchObject({ start: 10, connection_id: 9, summary: SUMMARY });
  expect(new Set(deadlock.evidence.map(({ log }) => log))).toEqual(new Set(["error", "audit", "innodb"]));
});

test("error 1213 alone names the victim; a few deadlocks are each a finding, and many are one", async () => {
  expect((await evaluateLogs({ audit: [victim(1), victim(2)] })).findings).toMatchObject(
    Array(2).fill({ summary: "deadlock on shop.t; app@localhost (connection 9) was rolled back" }),
  );
  const seconds = [1, 2, 3, 4, 5, 6, 7];
  expect(
    (await evaluateLogs({ error: [boot(0), seconds.map(dump)], audit: seconds.map(victim) })).findings,
  ).toMatchObject([{ count: 7, start: 1, end: 7 }]);
});

test.each([
  ["as it is", STATUS],
  ["in batch form", `Type\tName\tStatus\nInnoDB\t\t\\n${STATUS.replaceAll("\n", "\\n")}\n`],
  ["with CRLF", STATUS.replaceAll("\n", "\r\n")],
])("InnoDB's status %s gives its deadlock and its long transaction, and no secret", async (_, innodb) => {
  const result = await evaluateLogs({ innodb });
  expect(result.findings).toMatchObject([
    { rule: "deadlock", start: 10, summary: SUMMARY },
    { rule: "long-transaction", start: 100, end: 600, user: "root", connection_id: 4 },
  ]);
  expect(JSON.stringify(result)).not.toContain("hunter2");
});

test("InnoDB's status adds no coverage, and no second finding of a transaction that a log shows", async () => {
  const result = await evaluateLogs({
    error: boot(0),
    audit: [auditConnect(99, 4), auditQuery(100, 4, 1, "BEGIN"), auditQuery(300, 5, 2, "DO 1")],
    innodb: STATUS,
  });
  expect(result.found).toEqual([
    ["deadlock", 10, 10],
    ["long-transaction", 100, null],
  ]);
  expect(result.coverage).toEqual([["audited", 0, 300]]);
});

test.each([2, 30])(
  "a lock wait names the transaction that had written its table %i s before, and no other",
  async (age) => {
    const opens = (connection, table) => [
      auditQuery(40 - age, connection, 1, "BEGIN"),
      auditQuery(40 - age, connection, 2, `UPDATE ${table} SET a = 1`),
    ];
    const lines = [
      opens(4, "t"),
      opens(5, "other"),
      opens(6, "t"),
      auditQuery(40 - age, 6, 3, "COMMIT"),
      auditQuery(40, 7, 4, "DELETE FROM t", 1205, "app"),
      auditQuery(41, 4, 5, "COMMIT"),
      auditQuery(41, 5, 6, "COMMIT"),
    ];
    expect((await evaluateLogs({ audit: lines })).findings).toMatchObject([
      {
        rule: "lock-wait-timeout",
        connection_id: 7,
        summary: expect.stringMatching(/on shop.t; .*: root@localhost \(connection 4\)$/),
      },
    ]);
  },
);

test("a session's statements come once each, with its pause and its missing COMMIT", async () => {
  const { server, ingest } = newServer();
  await ingest(capture("incident"));
  const steps = await store.session(5, { server, to: new Date("2026-12-20T06:06:30Z") });
  expect(
    steps.map(({ operation, text, idle_seconds, in_transaction }) => [
      text.slice(0, 6) || operation,
      idle_seconds,
      in_transaction,
    ]),
  ).toEqual([
    ["CONNECT", 0, false],
    ["set se", 0, false],
    ["start ", 0, true],
    ["UPDATE", 0, true],
    ["DISCONNECT", 70, false],
  ]);
});
