import { expect, test } from "vitest";
import { maskLiterals } from "../../src/parsers/redaction/literals.js";
import { redactProse, redactStatement } from "../../src/parsers/redaction/secrets.js";
import { cli } from "../support/cli.js";
import { general, note } from "../support/lines.js";
import { inAudit, inError, inGeneral } from "../support/parse.js";
import { useScratch } from "../support/scratch.js";

const { folder } = useScratch();

test.each([
  "'a'b",
  "9",
  "identified by a.",
  "t(password) values (",
  "password=",
  "'://u:",
  "/*",
  "decode(",
  "\\'",
  ";pwd =",
  "set ",
])("a megabyte of %j is read, in linear time or this would not end", (piece) => {
  const sql = `select password=${piece.repeat(1e6 / piece.length)}x`;
  expect([inGeneral(sql).operation, inAudit(sql).operation, inError(sql).operation]).toEqual([
    "QUERY",
    "QUERY",
    "ERROR",
  ]);
});

test.each(["eyJ", "Bearer A1", "password is A1"])("a word of 12 MB after %j overflows no pattern", (start) => {
  expect(redactProse(`${start}${"a".repeat(12e6)} end`).slice(-4)).toBe(" end");
});

test("records of millions of tokens are read in a small heap", () => {
  const many = (piece) => "".padEnd(4e6, piece);
  const statements = [`DO pwd${many(",")}`, `DO 'pwd${many(",")}'`, `DO '${many("pwd=a;")}'`, `DO ${many("1,")}`];
  const logs = folder({
    "general.log": statements.map((sql) => general(0, 4, sql)),
    "error.log": [note(0, `InnoDB:\nMariaDB thread id 1, query id 2\n${many(",")}`)],
  });
  const env = { NODE_OPTIONS: "--max-old-space-size=300" };
  const { status, stdout } = cli(["parse", logs, "--tz", "UTC", "--mask-literals"], { env });
  expect([status, stdout.trimEnd().split("\n").length]).toEqual([0, 5]);
});

test("a huge statement with no secret stays whole, and no secret slips between the parts in which it is read", () => {
  const rows = (count) => "('http://a', 'hunter2'), ".repeat(count);
  const harmless = `INSERT INTO t (url, name) VALUES ${rows(100_000)}`;
  expect(redactStatement(harmless) === harmless).toBe(true);
  const secrets = [
    `INSERT INTO t (url, password) VALUES ${rows(100_000)}`,
    `DO AES_ENCRYPT(${"a,".repeat(600_000)} 'hunter2')`,
    `DO ${"PASSWORD(1), ".repeat(600_000)} PASSWORD('hunter2')`,
    ...[-2, -1, 0].map((shift) => `${",".repeat(500_000 + shift)} password = 'hunter2'`),
  ];
  expect(secrets.map((sql) => redactStatement(sql).includes("hunter2"))).toEqual(secrets.map(() => false));
  expect(maskLiterals(`DO ${"a,".repeat(49_999)}a SET b = 'hunter2'`).slice(-9)).toBe("SET b = ?");
});
