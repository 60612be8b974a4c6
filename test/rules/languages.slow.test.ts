import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { WITHOUT_PASSWORD } from "../../src/parsers/logins.js";
import { MariadbServer } from "../support/mariadb-server.mjs";
import { useScratch } from "../support/scratch.js";
import { lacks } from "../support/services.js";

const { folder, newServer } = useScratch();
const QUICK = ["--skip-innodb", "--default-storage-engine=Aria", "--aria-pagecache-buffer-size=1M"];

describe.skipIf(lacks("mariadbd"))("a real mariadbd that is restarted in each language that it ships", () => {
  let [mariadb, languages, events, results] = [];
  afterAll(() => mariadb?.stop("SIGKILL"));

  async function runIn(language, messages) {
    // Not every language has a value of lc_messages, so each takes the place of French.
    const own = folder();
    symlinkSync(join(messages, language), join(own, "french"));
    await mariadb.start([...mariadb.auditing, ...QUICK, "--lc-messages=fr_FR", `--lc-messages-dir=${own}`]);
    mariadb.sql(`CREATE USER \`${language}\`@localhost`);
    const session = mariadb.session([`--user=${language}`]);
    await session.run("DO 1");
    await session.close("SIGKILL");
    mariadb.sql(
      `CREATE USER \`${language}2\`@localhost IDENTIFIED BY 'x', \`${language}3\`@localhost IDENTIFIED VIA unix_socket`,
    );
    for (const options of [["--password=x"], ["mysql"], [`--user=${language}2`], [`--user=${language}3`]])
      expect(() => mariadb.sql("DO 1", [`--user=${language}`, ...options])).toThrow();
    await setTimeout(20);
    await mariadb.stop();
  }

  beforeAll(async () => {
    mariadb = new MariadbServer(folder());
    await mariadb.start([...mariadb.auditing, ...QUICK]);
    const messages = join(mariadb.sql("SELECT @@character_sets_dir", ["--skip-column-names"]).trim(), "..");
    mariadb.sql("DELETE FROM mysql.global_priv WHERE user = ''");
    await mariadb.stop();
    languages = readdirSync(messages).filter((name) => existsSync(join(messages, name, "errmsg.sys")));
    for (const language of languages) await runIn(language, messages);
    const server = newServer();
    await server.ingest(mariadb.logs);
    [events, results] = [
      await server.events("log, operation, user, host, database, retcode, text"),
      await server.results(),
    ];
  }, 300_000);

  test("has no crash and no gap", () => {
    const notes = events.filter(({ log, text }) => log === "error" && /^\S*mariadbd ?[(（]/.test(text));
    expect(new Set(notes.map(({ text }) => text)).size).toBeGreaterThan(20);
    const alarms = results.findings.filter(({ rule }) =>
      /^(?:server-crashed|audit-(?:stopped|not-started))/.test(rule),
    );
    expect(alarms).toEqual([]);
    expect(results.coverage.filter(({ state }) => state === "unaudited" || state === "partial")).toEqual([]);
  });

  test("has its refusals and its aborted connection in the error log", () => {
    for (const language of languages) {
      const own = events.filter(({ log, user }) => log === "error" && user.replace(/\d$/, "") === language);
      const seen = own.map(({ user, host, database, retcode, text }) => [
        user,
        host,
        database,
        retcode,
        WITHOUT_PASSWORD.test(text),
      ]);
      expect.soft(seen, language).toEqual(
        expect.arrayContaining([
          [language, "localhost", "", null, false],
          [language, "localhost", "", 1045, false],
          [language, "localhost", "mysql", 1044, false],
          [`${language}2`, "localhost", "", 1045, true],
          [`${language}3`, "localhost", "", 1045, false],
        ]),
      );
    }
  });

  test("has its refusals in the general log", () => {
    for (const language of languages) {
      const own = events.filter(({ log, user, retcode }) => log === "general" && user === language && retcode > 0);
      expect
        .soft(
          own.map(({ retcode }) => retcode),
          language,
        )
        .toEqual([1045, 1044]);
    }
  });
});
