import { describe, expect, test } from "vitest";
import { effectsOfText } from "../../src/rules/transactions/effects.js";
import { asProbed } from "../../src/rules/transactions/resets.js";
import { audit, auditConnect, auditQuery } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch({ rules: ["long-transaction"] });

const xidIn = (sql) => effectsOfText(sql)[0].xid;

test.each([
  ["0x6731,0x6231,0x1", "X'6731',X'6231',1"],
  ["'g1','b1'", "x'6731', 0b0110001000110001, 7"],
  ["'g1'", "'g1','',1 ONE PHASE"],
  ["_binary'g1'", "b'110011100110001',X''"],
  ["'it''s é'", `"it\\'s é"`],
  ["0xAB0", "X'0ab0'"],
])("the XA ids %s and %s are one", (one, other) => {
  expect(xidIn(`XA START ${one}`)).toBe(xidIn(`XA COMMIT ${other}`));
  expect(xidIn(`XA START ${one}`)).not.toBe(xidIn("XA COMMIT 'g1b1'"));
});

test("backups, resets and events, in one log", async () => {
  let id = 0;
  const run = (second, connection, sql, user = "root") => auditQuery(second, connection, ++id, sql, 0, user);
  const SNAPSHOT = "START TRANSACTION /*!40100 WITH CONSISTENT SNAPSHOT */";
  const WRITE = "UPDATE t SET a = 1";
  const { findings, transactions } = await evaluateLogs({
    audit: [
      [3, 4, 5, 6].map((connection) => auditConnect(0, connection)),
      [run(1, 3, SNAPSHOT), run(2, 3, "SELECT * FROM t"), run(3, 4, SNAPSHOT), run(4, 4, WRITE)],
      [run(5, 7, "BEGIN", "event_scheduler"), run(6, 7, WRITE, "event_scheduler")],
      [run(100, 4, "DO 1"), run(200, 5, "BEGIN"), run(201, 5, WRITE), run(201, 6, "BEGIN"), run(201, 6, WRITE)],
      // The reset of connection 5 takes an id.
      [auditQuery(300, 5, id + 2, "BEGIN"), auditQuery(300, 5, id + 3, "COMMIT"), auditQuery(300, 6, id + 4, "COMMIT")],
      [3, 4].map((connection) => audit(310, connection, 0, "DISCONNECT", "shop,,0")),
    ],
  });
  expect(findings.map(({ connection_id, severity, summary }) => [connection_id, severity, summary])).toEqual([
    [3, "info", expect.stringContaining("as a backup does")],
    [4, "medium", expect.stringMatching(/abandoned without COMMIT or ROLLBACK$/)],
    [5, "low", expect.stringContaining("cannot tell whether a pool's reset")],
    [6, "medium", expect.stringMatching(/committed$/)],
  ]);
  expect(findings[0].remedy).not.toContain("KILL");
  expect(transactions.map(({ connection_id }) => connection_id)).toEqual([3, 4, 5, 6]);
});

describe("a probe settles whether a transaction with no stated end is long", () => {
  const seen = { connectionId: 5, time: 0, end: 600_000, idle: 600_000, outcome: "still open" };
  const probe = (first, last, connections, probes = 1) => ({
    ...{ first: 1000 * first, last: 1000 * last, probes },
    transactions: connections?.map((connectionId) => ({ connectionId, start: 0 })),
  });
  test.each([
    ["no probe saw it", seen, [probe(0, 900, [], 16)], [0, "unknown"]],
    ["probes saw it for a while", seen, [probe(60, 180, [5], 3), probe(240, 240, [])], [180_000, "unknown"]],
    ["probes see it still", seen, [probe(0, 30, [], 2), probe(90, 600, [5], 9)], [600_000, "still open"]],
    ["the only probe came after the logs end", seen, [probe(900, 900, [])], [600_000, "still open"]],
    ["the probe may not ask", seen, [probe(0, 900, undefined, 16)], [600_000, "still open"]],
    ["it fell between two probes", { ...seen, end: 70_000 }, [probe(0, 900, [], 16)], [70_000, "still open"]],
    ["its end is stated", { ...seen, isEndStated: true }, [probe(0, 900, [], 16)], [600_000, "still open"]],
  ])("%s", (_, own, probes, expected) => {
    const { end, outcome } = asProbed(own, probes, 60_000);
    expect([end, outcome]).toEqual(expected);
  });
});
