import { existsSync, readFileSync, rmSync, truncateSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { faultOfJournal } from "../../src/ingest/live/machine/machine-facts.js";
import { parseLogs } from "../../src/runtime/parse.js";
import { bySystemd, JournalFolder, ofOtherUnit, printed, suppressed } from "../support/journal.js";
import { auditQuery, boot, dateAt, note, plugin, STOPPED, secondOf, trail } from "../support/lines.js";
import { anonymous, capture, useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const { store, folder, newServer } = useScratch({ verifies: true });
const said = (second, text) => printed(second, note(second, text));

function site(unit = "mariadb") {
  const [journal, server, warnings] = [new JournalFolder(folder()), newServer(), []];
  const options = {
    journal: unit,
    journalDirectory: journal.path,
    notices: { info() {}, warn: (text) => warnings.push(text) },
  };
  return {
    ...{ journal, server, warnings, options },
    ingest: (paths = []) => server.ingest(paths, options),
    texts: async () => (await server.events("text")).map(({ text }) => text),
    losses: async () =>
      (await server.results()).findings
        .filter(({ rule }) => rule === "log-lost")
        .map(({ start, end }) => [secondOf(start), secondOf(end)]),
  };
}

async function parsed(options) {
  const rows = [];
  for await (const some of parseLogs([], { tz: "UTC", ...options })) rows.push(...some);
  return rows;
}

const withoutPlaces = (results) =>
  JSON.parse(JSON.stringify(anonymous(results), (key, value) => (key === "offset" ? undefined : value)));

describe.skipIf(lacks("systemd-journal-remote"))("the journal", () => {
  test("gives the results of the same lines in a file, wherever the runs divide it", async () => {
    const [{ journal, server, ingest, texts }, plain] = [site(), newServer()];
    const [errorLog, auditLog] = ["error.log", "server_audit.log"].map((name) => join(capture("incident"), name));
    const lines = readFileSync(errorLog, "utf8").trimEnd().split("\n");
    const inDump = lines.findIndex((line) => line.startsWith("TRANSACTION "));
    expect(inDump).toBeGreaterThan(0);
    for (const part of [lines.slice(0, inDump), lines.slice(inDump, inDump + 2), lines.slice(inDump + 2)]) {
      journal.write(part.map((line) => [printed(0, line), ofOtherUnit(0, note(0, "not ours"))]));
      await ingest([auditLog]);
    }
    expect((await ingest([auditLog])).records.error).toBe(0);
    await plain.ingest([errorLog, auditLog]);
    expect(await texts()).toEqual((await plain.events("text")).map(({ text }) => text));
    expect(withoutPlaces(await server.results())).toEqual(withoutPlaces(await plain.results()));
    expect((await store.verify({ server: server.server, logs: [auditLog] })).problems).toEqual([]);
  });

  test("gives each entry its record, by which journalctl finds it again", async () => {
    const { journal, options } = site();
    const long = note(3, "x".repeat(60_000));
    journal.write(
      printed(0, "mariadbd: unknown option '--no-such'"),
      [said(1.5, "again"), said(1.5, "again")],
      printed(2, Buffer.from(note(2, "caf\xe9 \x01"), "latin1")),
      [printed(3, long.slice(0, 49_152), { _LINE_BREAK: "line-max" }), printed(3, long.slice(49_152))],
      printed(4, " db1,root,localhost,3,7,QUERY,shop,'CREATE USER u IDENTIFIED BY \\'hunter2\\'',0", {
        ...{ SYSLOG_IDENTIFIER: "mysql-server_auditing", _TRANSPORT: "syslog" },
      }),
      [
        printed(5, `${note(5, "two")}\n${note(5, "lines")}`),
        printed(6, "Upgrading", { SYSLOG_IDENTIFIER: "debian-start" }),
      ],
    );
    const rows = await parsed(options);
    expect(rows.map(({ log, operation, text }) => [log, operation, text])).toEqual([
      ["audit", "QUERY", expect.not.stringContaining("hunter2")],
      ["error", "UNPARSED", "mariadbd: unknown option '--no-such'"],
      ...["again", "again", "café \x01", "x".repeat(60_000), "two", "lines"].map((text) => ["error", "NOTE", text]),
    ]);
    expect(rows[0]).toMatchObject({ server: "db1", time: "2026-03-02T10:00:04Z" });
    const { file, offset } = rows[2];
    expect([file, rows[3].offset]).toEqual([`journal:mariadb.service:${journal.path}`, offset + 1]);
    const found = journal.journalctl("-u", "mariadb", "-o", "cat", `--since=@${(offset / 1e6).toFixed(6)}`);
    expect(String(found).split("\n")[0]).toBe(note(1, "again"));
  });

  test("a vacuum is a loss only if it took entries that nobody had looked at", async () => {
    const { journal, ingest, texts, losses, server } = site();
    journal.write(
      boot(0).map((line) => printed(0, line)),
      printed(1, plugin(1, STOPPED)),
      ofOtherUnit(50),
    );
    await ingest();
    journal.rotate();
    journal.write(ofOtherUnit(60), said(70, "after a harmless vacuum")).vacuum();
    await ingest();
    expect(await losses()).toEqual([]);

    journal.write(said(80, "never read"), ofOtherUnit(90)).rotate();
    journal.write(ofOtherUnit(100), said(110, "after the loss")).vacuum();
    await ingest();
    await ingest();
    expect(await losses()).toEqual([[70, 100]]);
    expect((await texts()).slice(4)).toEqual([`server_audit: ${STOPPED}`, "after a harmless vacuum", "after the loss"]);
    const { findings, coverage } = await server.results();
    // Its line was the last that we had when it was vacuumed.
    expect(findings.map(({ rule }) => rule)).toContain("audit-stopped");
    expect(findings.find(({ rule }) => rule === "log-lost").summary).toMatch(/journal:mariadb.service.* was vacuumed/);
    expect(coverage.map(({ reason }) => reason).join()).not.toContain("backup");
  });

  test("a deleted file, a truncated one and a journal that a reboot emptied are losses", async () => {
    const { journal, ingest, texts, losses, warnings } = site();
    journal.write(said(0, "first")).rotate();
    await ingest();
    rmSync(journal.write(said(10, "deleted")).rotate());
    journal.write(said(20, "between")).rotate();
    truncateSync(journal.write(said(30, "cut"), said(35, "cut")).rotate(), 4096);
    journal.write(said(40, "last"));
    await ingest();
    expect(warnings).toEqual([expect.stringMatching(/system@.* is damaged/)]);
    journal.write(said(50, "in memory")).rotate({ keepsSeries: false });
    journal.reboot();
    journal.write(said(60, "rebooted")).vacuum();
    await ingest();
    expect(await texts()).toEqual(["first", "between", "last", "rebooted"]);
    expect(await losses()).toEqual([
      [0, 20],
      [30, 35],
      [40, 60],
    ]);
  });

  test("a file that is damaged inside is a loss from there on, although journalctl exits 0", async () => {
    const { journal, ingest, texts, losses } = site();
    const bytes = readFileSync(journal.write(said(0, "a"), said(10, "b"), said(20, "damaged"), said(30, "d")).active);
    const time = Buffer.alloc(8);
    time.writeBigUInt64LE(BigInt(+dateAt(20) * 1000));
    // An entry's time stands 24 bytes into it.
    writeFileSync(journal.active, bytes.fill(0, bytes.indexOf(time) - 24, bytes.indexOf(time)));
    await ingest();
    expect([await texts(), await losses()]).toEqual([["a", "b"], [[10, 30]]]);
  });

  test("a sound file that journalctl gives up on once is read whole, and is no loss", async () => {
    const [{ journal, ingest, texts, losses, warnings }, programs] = [site(), folder()];
    journal.write(said(0, "a"));
    await ingest();
    journal.write(said(10, "b"));
    const script = `#!/bin/sh
      case "$*" in *--version* | *--reverse*) ;; *)
        mkdir ${programs}/once 2>/dev/null && echo "Can't iterate through ${journal.active}, ignoring: Bad message" >&2 && exit
      esac
      PATH='${process.env.PATH}' exec journalctl "$@"`;
    writeFileSync(join(programs, "journalctl"), script, { mode: 0o755 });
    vi.stubEnv("PATH", `${programs}:${process.env.PATH}`);
    onTestFinished(() => vi.unstubAllEnvs());
    await ingest();
    expect(existsSync(join(programs, "once"))).toBe(true);
    expect([await texts(), await losses(), warnings]).toEqual([["a", "b"], [], []]);
  });

  test("a clock that is set back, within a boot or between two, loses and repeats nothing", async () => {
    const { journal, ingest, server } = site();
    journal.write(said(100, "a"), said(110, "b"));
    await ingest();
    journal.write(said(50, "c")).rotate({ keepsSeries: false });
    journal.reboot();
    journal.write(said(10, "d"));
    await ingest();
    journal.write(said(20, "e"));
    await ingest();
    const rows = (await server.events("text, offset")).sort((a, b) => a.offset - b.offset);
    expect(rows.map(({ text }) => text).sort()).toEqual(["a", "b", "c", "d", "e"]);
  });

  test("entries that journald has moved from /run to /var are not read again", async () => {
    const { journal, ingest, texts, losses } = site();
    const early = [said(0, "a"), said(1, "b")];
    journal.write(early);
    await ingest();
    rmSync(journal.active);
    journal.monotonic = 0;
    journal.write(early, said(2, "c"));
    await ingest();
    expect([await texts(), await losses()]).toEqual([["a", "b", "c"], []]);
  });

  test("only journald can report a rate limit, and only systemd a kill, under any name of the unit", async () => {
    const unit = "-shop@a.service";
    const { journal, ingest, losses, server } = site(unit);
    const own = (second, text, more = {}) => printed(second, text, { _SYSTEMD_UNIT: unit, ...more });
    const [notice, kill] = [suppressed(0, unit).MESSAGE, `${unit}: Main process exited, code=killed, status=9/KILL`];
    journal.write(
      boot(0).map((line) => own(0, line)),
      [
        own(5, notice),
        own(5, notice, { SYSLOG_IDENTIFIER: "systemd-journald" }),
        own(5, kill, { SYSLOG_IDENTIFIER: "systemd" }),
      ],
      ofOtherUnit(6, notice, { SYSLOG_IDENTIFIER: "systemd-journald", OBJECT_SYSTEMD_UNIT: unit, _UID: "0" }),
      [ofOtherUnit(6, kill, { SYSLOG_IDENTIFIER: "systemd", UNIT: unit }), suppressed(7)],
      [own(10, note(10, "before")), suppressed(40, unit), own(40, note(40, "after")), bySystemd(90, kill, unit)],
    );
    await ingest([folder({ "audit.log": trail(0, 80) })]);
    const { findings, coverage } = await server.results();
    expect(await losses()).toEqual([[10, 40]]);
    expect(findings.filter(({ rule }) => rule === "server-crashed")).toMatchObject([
      {
        summary: expect.stringContaining("signal 9"),
        evidence: expect.arrayContaining([expect.objectContaining({ text: `systemd: ${kill}` })]),
      },
    ]);
    expect(coverage.find(({ start }) => secondOf(start) === 10).reason).toBe(
      "the journal dropped lines of the error log at its rate limit; raise the unit's LogRateLimitBurst",
    );
  });

  test("audit records can move between a file and the journal, and an earlier export is not stored twice", async () => {
    const { journal, ingest, server } = site();
    const viaSyslog = (second, id) =>
      printed(second, auditQuery(second, 3, id, `DO ${id}`).replace(/^[^,]*,/, " "), {
        SYSLOG_IDENTIFIER: "mysql-server_auditing",
      });
    journal.write(said(0, "exported"), said(1, "exported too"));
    await server.ingest(folder({ "export.json": journal.journalctl("-o", "json") }));
    journal.write(said(2, "new"), viaSyslog(10, 2));
    await ingest([folder({ "audit.log": [auditQuery(5, 3, 1, "DO 1")] })]);
    journal.write(viaSyslog(30, 4));
    await ingest([folder({ "audit.log": [auditQuery(20, 3, 3, "DO 3")] })]);
    const texts = async () => (await server.events("text")).map(({ text }) => text);
    expect(await texts()).toEqual(["DO 1", "DO 2", "DO 3", "DO 4", "exported", "exported too", "new"]);

    const [{ files }] = await store.forget([`journal:mariadb.service:${journal.path}`], { dryRun: true });
    expect(files.map(({ log, records }) => [log, Number(records)]).sort()).toEqual([
      ["audit", 2],
      ["error", 1],
    ]);
  });

  test("a backlog of several pages is read whole", async () => {
    const { journal, options } = site();
    const texts = Array.from({ length: 300 }, (_, at) => `${at} ${"x".repeat(30_000)}`);
    journal.write(texts.map((text, at) => said(at, text)));
    const brief = (text) => [text.slice(0, 4), text.length];
    expect((await parsed(options)).map(({ text }) => brief(text))).toEqual(texts.map(brief));
  });

  test("init learns whether a unit's entries can be read", async () => {
    const { path, active } = site().journal.write(said(0, "a"));
    const faultOf = (unit, directory = path) => faultOfJournal({ unit, directory });
    expect(await faultOf("mariadb.service")).toBeUndefined();
    expect(await faultOf("mysql.service")).toBe("It has no entry of mysql.service.");
    expect(await faultOf("mariadb.service", join(path, "none"))).toContain("There is no folder");
    expect(await faultOf("mariadb.service", join(active, "x"))).toContain("Cannot read the journal");
  });

  test("a mistake in the set-up is named", async () => {
    const { journal, options, warnings } = site();
    journal.write(said(0, "a"));
    const failing = (more) => expect(parsed({ ...options, ...more })).rejects;
    await failing({ journal: "maraidb" }).toThrow("has no entry of maraidb.service");
    await failing({ journal: "maria*" }).toThrow("cannot be the name of a systemd unit");
    await failing({ journal: undefined }).toThrow("needs a unit");
    await failing({ journalDirectory: join(journal.path, "none") }).toThrow("There is no folder");
    await parsed({ ...options, tz: "Europe/Berlin" });
    expect(warnings).toEqual([expect.stringMatching(/are 1 h behind the journal's own. Is Europe\/Berlin/)]);
    // One of the flags for features that a reader must know.
    writeFileSync(journal.active, readFileSync(journal.active).fill(0x80, 14, 15));
    await failing({}).toThrow("too old to read");

    const remote = folder();
    const [first, second] = ["remote-db1", "remote-db2"].map((name) => new JournalFolder(remote, name));
    first.write(said(0, "rotated")).rotate();
    first.write(said(1, "current"));
    second.write(said(2, "of db2"));
    await failing({ journalDirectory: remote }).toThrow(
      `several machines: remote-db1, remote-db2. Name one, as in ${first.active}`,
    );
    expect((await parsed({ ...options, journalDirectory: first.active })).map(({ text }) => text)).toEqual([
      "rotated",
      "current",
    ]);
  });
});
