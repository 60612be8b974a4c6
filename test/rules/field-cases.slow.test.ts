import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { useScratch } from "../support/scratch.js";

const { newServer } = useScratch();

/** For each case: the rules that it is about, and all their findings. */
const CASES = {
  "mysql57-signal": [/server-crashed/, "high server crashed (signal 11)"],
  "mysql8-first-start-false-crash": [/./],
  "innodb-assertion-called-corruption": [/innodb/, "high InnoDB reported errors: an assertion failed"],
  "aurora-deadlock-refused": [
    /./,
    "low deadlock on shop.t between app@192.0.2.5 (connection 7) and app@192.0.2.5 (connection 8)",
  ],
  "galera-tls-key-unreadable": [/./, "high TLS could not be set up: WSREP: Bad value"],
  "false-login-after-restart": [/./, "medium 11 failed logins as app from 192.0.2.9"],
  "general-log-enabled-called-disabled": [/./],
  "change-user": [/ddl/, "medium app@127.0.0.1 destroyed data: TRUNCATE shop.stats"],
  "event-attribution": [/ddl/, "medium app@127.0.0.1 (in a scheduled event) destroyed data: TRUNCATE shop.scratch"],
  "galera-applier-drop-missed": [/ddl/, "medium <wsrep_applier> destroyed data: DROP TABLE shop.old"],
  "nightly-dump": [/transaction/, "info backup@127.0.0.1 (connection 5) read from a snapshot"],
  "french-messages": [/audit-stopped|crashed|logins/, "medium 12 failed logins as app from 127.0.0.1"],
  "mariadb-upgrade": [
    /ddl|privilege|general/,
    "info root@localhost ran what looks like mariadb-upgrade; some steps failed",
    "low root@localhost ran what looks like mariadb-upgrade: DROP TABLE mysql.tmp_user_sys",
    "low root@localhost ran what looks like mariadb-upgrade: general_log=off",
    "medium root@localhost ran what looks like mariadb-upgrade: a direct write to mysql.db",
  ],
};

async function resultsOf(name) {
  const server = newServer();
  await server.ingest(fileURLToPath(new URL(`../field-cases/${name}`, import.meta.url)));
  return server.results();
}

test.each(Object.keys(CASES))("%s", async (name) => {
  const [rules, ...expected] = CASES[name];
  const { findings } = await resultsOf(name);
  const told = findings.filter(({ rule }) => rules.test(rule)).map(({ severity, summary }) => `${severity} ${summary}`);
  expect(told.sort()).toEqual(expected.map((start) => expect.stringContaining(start)));
});

test("xa-id-spelled-differently", async () => {
  const { transactions } = await resultsOf("xa-id-spelled-differently");
  expect(transactions.map(({ seconds, end }) => [seconds, end !== null])).toEqual(Array(3).fill([6, true]));
});
