import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { audit, auditQuery, boot, general, generalConnect, HEADER, note, textOf } from "../support/lines.js";
import { anonymous, useScratch } from "../support/scratch.js";

const { evaluateLogs, newServer, folder } = useScratch({ verifies: true });

const FLOOD = 12_000;
const times = (count, lineOf) => Array.from({ length: count }, (_, at) => lineOf(at, Math.floor(at / 50)));
/** Letters only, and not those of a hexadecimal number. */
const nameOf = (at) => `${at}`.replace(/\d/g, (digit) => "ghijklmnop"[digit]);
const from = (host, line) => line.replace(",localhost,", `,${host},`);
const refused = (second, id, user, host) => from(host, audit(second, id, 0, "FAILED_CONNECT", ",,1045", user));
const denied = (second, id, user, host) =>
  note(second, `Access denied for user '${user}'@'${host}' (using password: YES)`, "Warning", id);

async function findingsOf(rule, logs, options = {}) {
  return (await evaluateLogs(logs, options)).findings.filter((finding) => finding.rule === rule);
}

describe("failed logins", () => {
  const attempts = (accountOf) => ({
    audit: times(FLOOD, (at, second) => refused(second, at + 9, ...accountOf(at))),
    error: [...boot(0), ...times(FLOOD, (at, second) => denied(second, at + 9, ...accountOf(at)))],
  });

  test.each([
    ["many users from 10.0.0.7", (at) => [nameOf(at), "10.0.0.7"]],
    ["root from many hosts", (at) => ["root", nameOf(at)]],
  ])("as %s are one finding, counted once", async (words, accountOf) => {
    expect(await findingsOf("failed-logins", attempts(accountOf))).toMatchObject([
      { start: 0, end: 239, count: FLOOD, severity: "medium", summary: `12,000 failed logins as ${words}` },
    ]);
  });

  test("a guess that works is seen within the flood", async () => {
    const logs = attempts((at) => [at === 11_001 ? "ann" : nameOf(at), "10.0.0.7"]);
    logs.audit.push(from("10.0.0.7", audit(240, FLOOD + 9, 0, "CONNECT", "shop,,0", "ann")));
    const [finding] = await findingsOf("failed-logins", logs);
    expect(finding).toMatchObject({
      severity: "high",
      summary: expect.stringContaining("then ann@10.0.0.7 logged in"),
    });
  });

  test("a login by a user who was not guessed at is no break-in", async () => {
    const logs = attempts((at) => [nameOf(at), "10.0.0.7"]);
    logs.audit.push(from("10.0.0.7", audit(240, FLOOD + 9, 0, "CONNECT", "shop,,0", "ann")));
    expect(await findingsOf("failed-logins", logs)).toMatchObject([{ severity: "medium" }]);
  });

  test("another host's attack keeps its own finding", async () => {
    const logs = attempts((at) => (at > 11_000 && at <= 11_020 ? ["root", "10.0.0.8"] : [nameOf(at), "10.0.0.7"]));
    expect((await findingsOf("failed-logins", logs)).map(({ user, host, count }) => [user, host, count])).toEqual([
      ["", "10.0.0.7", FLOOD - 20],
      ["root", "10.0.0.8", 20],
    ]);
  });

  test("excepted users are not counted among the others", async () => {
    const logs = attempts((at) => [`${at % 2 ? "scan_" : ""}${nameOf(at)}`, "10.0.0.7"]);
    const rules = { "failed-logins": { except: { users: ["scan_*"] } } };
    expect(await findingsOf("failed-logins", logs, { rules })).toMatchObject([{ count: FLOOD / 2 }]);
  });

  test("a day has 100 findings of a rule, and one that sums up the rest", async () => {
    const lines = times(3000, (at, second) =>
      refused(second, at + 9, nameOf(Math.floor(at / 10)), `h${Math.floor(at / 10)}`),
    );
    const findings = await findingsOf("failed-logins", { audit: lines });
    expect(findings).toHaveLength(101);
    expect(findings.filter(({ count }) => count !== 10)).toMatchObject([
      { count: 2000, summary: expect.stringMatching(/^200 more findings on this day, with 2,000 events/) },
    ]);
  });

  test("the results do not depend on where ingests end, and every attempt is among the events", async () => {
    const { audit: lines } = attempts((at) => [nameOf(at), "10.0.0.7"]);
    const [whole, pieces, path] = [newServer(), newServer(), folder()];
    for (let at = 0; at < FLOOD; at += 4321) {
      appendFileSync(join(path, "audit.log"), textOf(lines.slice(at, at + 4321)));
      await pieces.ingest(path);
    }
    await whole.ingest(path);
    expect(anonymous(await pieces.results())).toEqual(anonymous(await whole.results()));
    expect(new Set((await whole.events("user")).map(({ user }) => user)).size).toBe(FLOOD);
  });
});

describe("statements", () => {
  const ran = (sqlOf) => ({
    audit: times(FLOOD, (at, second) => auditQuery(second, 3 + (at % 40), at + 1, sqlOf(at))),
  });
  const grant = (at) => `GRANT SELECT ON shop.* TO u${at}@'%'`;

  test("that two logs have count once", async () => {
    const asked = times(FLOOD, (at, second) => general(second, 3 + (at % 40), grant(at)));
    const logs = { ...ran(grant), general: [HEADER, times(40, (at) => generalConnect(0, 3 + at)), asked] };
    expect(await findingsOf("privilege-change", logs)).toMatchObject([
      { count: FLOOD, severity: "medium", user: "root" },
    ]);
  });

  test.each([
    ["privilege-change", grant, "GRANT ALL ON *.* TO u1@'%'", "sweeping rights"],
    ["encryption-disabled", (at) => `ALTER TABLE t${at} ENCRYPTED='YES'`, "ALTER TABLE t7 ENCRYPTED='NO'", "shop.t7"],
    ["encryption-disabled", () => "SET GLOBAL innodb_encrypt_tables=1", "SET GLOBAL innodb_encrypt_tables=0", "=0"],
  ])("%s finds the one that differs", async (rule, sqlOf, hidden, words) => {
    const findings = await findingsOf(
      rule,
      ran((at) => (at === 11_001 ? hidden : sqlOf(at))),
    );
    expect(findings).toMatchObject([{ severity: "high", summary: expect.stringContaining(words) }]);
  });

  test.each([
    ["*.tmp_*", (at) => `tmp_${at}`, "orders7"],
    ["*.t1*", (at) => `t1${at % 50}`, "t27"],
  ])("excepted tables %s hide no other", async (pattern, tableOf, hidden) => {
    const logs = ran((at) => `DROP TABLE ${at === 11_001 ? hidden : tableOf(at)}`);
    const rules = { "destructive-ddl": { except: { tables: [pattern] } } };
    expect(await findingsOf("destructive-ddl", logs, { rules })).toMatchObject([
      { count: 1, summary: expect.stringContaining(`shop.${hidden}`) },
    ]);
  });

  test.each([
    [
      "sensitive-table-access",
      (at) => `SELECT * FROM tenant${100 + (at % 30)}.cards`,
      "SELECT * FROM tenant7.cards",
      "tenant7.cards",
    ],
    ["audited-account-renamed", (at) => `DROP USER app${100 + (at % 30)}`, "DROP USER app7777", "app7777"],
  ])("%s tells a listed name from others by its digits", async (rule, sqlOf, hidden, name) => {
    const special = { 0: "SET GLOBAL server_audit_incl_users='root,app7777'", 11001: hidden };
    const rules = { "sensitive-table-access": { tables: [{ name: "tenant7.cards" }] } };
    expect(
      await findingsOf(
        rule,
        ran((at) => special[at] ?? sqlOf(at)),
        { rules },
      ),
    ).toMatchObject([{ count: 1, summary: expect.stringContaining(name) }]);
  });

  test("that begin with a record which another filter took too are still counted", async () => {
    const audit = Array.from({ length: 6000 }, (_, at) =>
      at === 0
        ? auditQuery(0, 3, 1, "SELECT * FROM shop.t", 0, "eve")
        : auditQuery(1, 4, at + 1, `SELECT * FROM ${nameOf(at)}`),
    );
    const rules = { "sensitive-table-access": { tables: [{ name: "shop.*" }] } };
    const findings = await findingsOf("sensitive-table-access", { audit }, { rules });
    expect(findings.map(({ count, summary }) => [count, /eve|too varied/.exec(summary)[0]]).sort()).toEqual([
      [1, "eve"],
      [6000, "too varied"],
    ]);
  });

  test("that are too varied to check are reported as that, and the counts add up", async () => {
    const findings = await findingsOf(
      "destructive-ddl",
      ran((at) => `DROP TABLE ${nameOf(at)}`),
    );
    expect(findings.map(({ severity, count }) => [severity, count])).toEqual([
      ["medium", 3000],
      ["high", 9000],
    ]);
    expect(findings[1].summary).toContain("too varied to check one by one");
  });
});

test("deadlocks count once, though two logs have them", async () => {
  const begins = "InnoDB: Transactions deadlock detected, dumping detailed information.";
  const logs = {
    audit: times(FLOOD, (at, second) => auditQuery(second, 3, at + 1, "UPDATE stock SET n = 0", 1213)),
    error: times(FLOOD, (_, second) =>
      [begins, "InnoDB: *** WE ROLL BACK TRANSACTION (1)"].map((text) => note(second, text, "Note", 3)),
    ),
  };
  expect(await findingsOf("deadlock", logs)).toMatchObject([{ start: 0, end: 239, count: FLOOD }]);
});
