import { existsSync, readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { redactProse, redactStatement } from "../../src/parsers/redaction/secrets.js";
import { inAudit, inError, inGeneral, parse } from "../support/parse.js";
import * as samples from "./secret-samples.js";

const { SECRET } = samples;
const written = (sample) => sample.replace(/[«»]/g, "");
const masked = (sample) => sample.replace(/«[^»]*»/g, "*****");
const withName = (name) => samples.NAME_PLACES.map((place) => place.replaceAll("NAME", name));

function expectMasked(sample) {
  const sql = written(sample);
  const [general, audit] = [inGeneral(sql), inAudit(sql)];
  if (sql !== sample) expect(general.text).toBe(masked(sample));
  // Rules pair the two logs by fingerprint.
  expect([audit.text, audit.fingerprint]).toEqual([general.text, general.fingerprint]);
  expect(JSON.stringify(general)).not.toMatch(SECRET);
}

describe("statements", () => {
  test.each(samples.SECRET_NAMES)("%s names a secret", (name) => withName(name).forEach(expectMasked));

  test.each(samples.PLAIN_NAMES)("%s names none", (name) => {
    for (const sql of withName(name).map(written)) expect(inGeneral(sql).text).toBe(sql);
  });

  test.each(samples.STATEMENTS)("%s", (sample) => {
    expectMasked(sample);
    const sql = written(sample);
    expect(redactStatement(inGeneral(sql).text)).toBe(inGeneral(sql).text);
    expect(redactProse(sql)).not.toMatch(SECRET);
    expect(inError(`InnoDB: \nMariaDB thread id 9, query id 3 app Updating\n${sql}`).text).not.toMatch(SECRET);
  });

  test("a shortened keyword", () => expectMasked("SET PASS FOR ann = «'Zq7'»"));

  test.each(samples.PLAIN_STATEMENTS)("leaves alone: %s", (sql) => {
    expect(inGeneral(sql)).toMatchObject({ text: sql, flags: 0 });
    expect(redactStatement(sql)).toBe(sql);
  });

  test.each([
    "SELECT 'password='a; DROP TABLE t; SELECT ''",
    "SELECT mysql -uroot -pa;DROP TABLE t",
    "SELECT '-----BEGIN PRIVATE KEY-----'; DROP TABLE t; SELECT '-----END PRIVATE KEY-----'",
    "SELECT 'mysql://a:b'; DROP TABLE t; SELECT '@'",
  ])("what looks like a secret hides no statement: %s", (sql) => {
    expect(inGeneral(sql).text).toContain("DROP TABLE t");
  });
});

describe("messages", () => {
  test.each(samples.MESSAGES)("%s", (sample) => {
    const text = written(sample);
    const redacted = redactProse(text);
    if (text !== sample) expect(redacted).toBe(masked(sample));
    expect(redactProse(redacted)).toBe(redacted);
    // As a record, as a further line of one, and unparsed in each log.
    const unparsed = ["error", "general", "audit"].map((log) => parse(log, `${text}\n`));
    expect(JSON.stringify([inError(text), inError(`InnoDB: a\n${text}`), unparsed])).not.toMatch(SECRET);
  });

  test.each(samples.PLAIN_MESSAGES)("leaves alone: %s", (text) => expect(redactProse(text)).toBe(text));

  test("saved InnoDB status, as the batch client prints it", () => {
    const status = "------------\nLATEST DETECTED DEADLOCK\n------------\n 0: len 3; hex 5a7137; asc Zq7;;\n*** (2)";
    expect(parse("innodb", status.replaceAll("\n", "\\n"))[0].text).toContain("hex *****; asc *****;;\n*** (2)");
  });

  const TRANSLATIONS = "/usr/share/mysql/errmsg-utf8.txt";
  test.skipIf(!existsSync(TRANSLATIONS)).each([
    ["ER_DUP_ENTRY_WITH_KEY_NAME", 1062, true],
    ["ER_TRUNCATED_WRONG_VALUE", 1292, true],
    ["ER_TRUNCATED_WRONG_VALUE_FOR_FIELD", 1366, true],
    ["ER_PARSE_ERROR", 1064, true],
    ["ER_WRONG_VALUE_FOR_VAR", 1231, false],
  ])("%s in every language of the installed server", (name, code, needsNoCode) => {
    const block = new RegExp(`^${name}\\b.*\\n((?:\\s.*\\n)+)`, "m").exec(readFileSync(TRANSLATIONS, "utf8"))[1];
    const formats = [...block.matchAll(/"(.*)"/g)].map(([, format]) => format);
    expect(formats.length).toBeGreaterThan(3);
    for (const format of formats) {
      const message = format
        .replace(/%-?\.(?:64|80|128|200)T/, "Zq7 a")
        .replace(/%l?[du]/g, "1")
        .replace(/%[-.\d]*[sT]/g, "sst_auth");
      const forms = [
        `Slave: ${message} Error_code: ${code}`,
        `Slave SQL: Error '${message}' on query. Default database: 'a'. Query: 'DO 1', Internal MariaDB error code: ${code}`,
        ...(needsNoCode ? [`Event Scheduler: [a@%][a.e] ${message}`] : []),
      ];
      for (const text of forms) expect(inError(text).text).not.toMatch(SECRET);
    }
  });
});

describe("field cases", () => {
  const read = (path) => readFileSync(new URL(`../field-cases/${path}`, import.meta.url), "utf8");

  test.each([
    ["audit", "secrets/server_audit.log", 7],
    ["error", "secret-generated-root-password/docker.log", 1],
    ["error", "secret-galera-sst-auth/error.log", 2],
  ])("%s log %s", (log, path, masks) => {
    const records = parse(log, read(path));
    expect(JSON.stringify(records)).not.toContain("MadeUp");
    expect(records.filter(({ text }) => text.includes("*****"))).toHaveLength(masks);
  });

  test("a Galera port is no password", () => {
    const log = read("galera-port-masked/error.log");
    const texts = parse("error", log).map(({ text }) => text);
    expect(`${texts.join("\n")}\n`).toBe(log.replace(/^.*?\[Note\] /gm, ""));
  });
});
