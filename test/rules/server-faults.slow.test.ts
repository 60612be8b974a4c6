import { expect, test } from "vitest";
import { auditQuery, boot, note } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const { evaluateLogs } = useScratch({ rules: ["server-crashed", "innodb-error", "tls-error", "deadlock"] });
const told = ({ findings }) => findings.map(({ severity, summary }) => `${severity} ${summary}`);

test("each of InnoDB's and Galera's messages has its kind", async () => {
  const messages = [
    ["[FATAL] InnoDB: fsync() returned 5", /^high .*a fatal error/],
    ['[FATAL] InnoDB: write("ib_logfile0") failed. Operating system error number 28', /^high .*the disk is full/],
    ["[MY-012981] [InnoDB] [FATAL] Cannot continue operation.", /^high .*a fatal error/],
    [
      'mariadbd: Disque plein (./t.MAI). J\'attend... (Errcode: 28 "No space left on device")',
      /^high .*the disk is full/,
    ],
    ["[MY-013183] [InnoDB] Assertion failure: dict0dict.cc:12:table->corrupted == 0", /^high .*an assertion failed/],
    ["InnoDB: corruption in the InnoDB tablespace. Please refer to"],
    ["InnoDB: Database page corruption on disk or a failed read", /^critical .*corruption/],
    ["WSREP: Initializing SSL context failed: use_private_key_file: key values mismatch", /^high TLS/],
    ["[MY-000000] [Galera] Handshake failed: certificate verify failed", /^high TLS/],
    ["WSREP: Handshake failed: http request"],
  ];
  const error = messages.map(([text], at) => note(1000 * at, text, "ERROR"));
  const { findings } = await evaluateLogs({ error });
  expect(findings.map(({ start, severity, summary }) => [start / 1000, `${severity} ${summary}`])).toEqual(
    messages.flatMap(([, expected], at) => (expected ? [[at, expect.stringMatching(expected)]] : [])),
  );
});

test("MySQL 8's deadlock is read, also without its first record", async () => {
  const part = (second, text) => note(second, `[MY-012469] [InnoDB]  ${text}`);
  const party = (second, number) =>
    part(
      second,
      `*** (${number}) TRANSACTION:\nTRANSACTION 5${number}, ACTIVE 3 sec\nMySQL thread id ${number}, OS thread handle 1, query id 9 h u${number} updating\nUPDATE t SET a = 1`,
    );
  const dump = (second) => [
    party(second, 1),
    part(
      second,
      "*** (1) HOLDS THE LOCK(S):\nRECORD LOCKS space id 3 page no 4 n bits 72 index PRIMARY of table `shop`.`t` trx id 51 lock_mode X",
    ),
    party(second, 2),
    part(second, "*** WE ROLL BACK TRANSACTION (2)"),
  ];
  const first = note(0, "[MY-012468] [InnoDB] Transactions deadlock detected, dumping detailed information.");
  const summary =
    "low deadlock on shop.t between u1@h (connection 1) and u2@h (connection 2); connection 2 was rolled back";
  expect(told(await evaluateLogs({ error: [first, dump(0), dump(60)] }))).toEqual([summary, summary]);
});

test("the kernel's word dates a crash, unless the server goes on serving", async () => {
  const killed = (second) => note(second, "kernel: Out of memory: Killed process 77 (mariadbd) total-vm:1kB", "ERROR");
  const results = await evaluateLogs({
    error: [boot(0), killed(100), boot(200), killed(300)],
    audit: [auditQuery(10, 3, 1, "DO 1"), auditQuery(210, 3, 1, "DO 1"), auditQuery(400, 3, 2, "DO 1")],
  });
  expect(told(results)).toEqual(["high server crashed (killed by the kernel for lack of memory)"]);
  expect(results.found).toEqual([["server-crashed", 100, 200]]);
});
