import { describe, expect, test } from "vitest";
import { FLAG } from "../../src/model/record.js";
import { latin1, parse } from "../support/parse.js";

const T = "20260302 10:00:00,db1";
const NEXT = `${T},app,localhost,9,0,DISCONNECT,,,0\n`;

/** A record in the middle of a file takes the fast path if it can; the last one never does. Both must agree. */
function one(record) {
  const bytes = Buffer.concat([Buffer.from(record), Buffer.from("\n")]);
  const alone = parse("audit", bytes);
  const followed = parse("audit", Buffer.concat([bytes, Buffer.from(NEXT)]));
  expect(followed.map(({ operation }) => operation).slice(1)).toEqual(["DISCONNECT"]);
  expect(alone).toEqual(followed.slice(0, 1));
  return alone[0];
}

describe("fields", () => {
  test("a query", () => {
    expect(one(`${T},app,10.0.0.7,12,5000000000,QUERY,shop,'SELECT \\'a\\\\n\\'\\n\\tFROM t',1146`)).toMatchObject({
      time: Date.parse("2026-03-02T10:00:00Z"),
      serverHost: "db1",
      user: "app",
      host: "10.0.0.7",
      connectionId: 12,
      queryId: 5_000_000_000,
      operation: "QUERY",
      database: "shop",
      text: "SELECT 'a\\n'\n\tFROM t",
      retcode: 1146,
      verb: "SELECT",
      statementClass: "DML",
      offset: 0,
    });
  });

  test.each([
    ["u,h,1,2,READ,shop,t2,", { operation: "READ", text: "t2", retcode: null }],
    [",h,1,0,FAILED_CONNECT,,,1158", { user: "", retcode: 1158 }],
    ["u,1,h,1,0,CONNECT,a,b,,0", { user: "u,1", host: "h", database: "a,b", text: "" }],
    ["u,h,1,2,QUERY,a,b,'SELECT 1',0", { database: "a,b", text: "SELECT 1" }],
    ["u,h,1,2,QUERY,a,'b,'SELECT 1',0", { database: "a,'b", text: "SELECT 1" }],
    ["u,h,1,2,QUERY,,'SELECT \\'x\\',0 ,3,4,READ,a,b,',0", { operation: "QUERY", text: "SELECT 'x',0 ,3,4,READ,a,b," }],
    ["u,h,1,2,QUERY,,'',0", { operation: "QUERY", text: "" }],
    ["u,h,1,2,QUERY,db,'SELECT 1'", { text: "SELECT 1", retcode: null }],
    ["u,h,1,2,CREATE,shop,a,b,", { database: "shop", text: "a,b" }],
    ["u,h,1,2,RENAME,shop,old|hr.new,", { text: "old|hr.new" }],
    ["u,h,1,2,RENAME,shop,old,hr,new", { database: "shop", text: "old|hr.new" }],
    ["u, localhost,1,0,CONNECT,,,0", { user: "u", host: "localhost" }],
    ["u,h,1,0,PROXY_CONNECT,db,`a,b`@`%`,0", { database: "db", text: "`a,b`@`%`" }],
    [",,0,0,AUDIT_CONFIG,,file_path=a,b.log,0", { operation: "AUDIT_CONFIG", database: "", text: "file_path=a,b.log" }],
    ["u,h,1,2,WRITE,shop,n\nl,", { text: "n\nl", flags: FLAG["split-name"] }],
    ["u,h,1,2,QUERY,,'SELECT 1',0\r", { text: "SELECT 1", retcode: 0 }],
  ])("%j", (rest, fields) => {
    expect(one(`${T},${rest}`)).toMatchObject(fields);
  });

  test("a database with a comma is known in table events once a connection has named it", () => {
    const records = parse("audit", `${T},u,h,1,0,CONNECT,a,b,,0\n${T},u,h,1,2,READ,a,b,t,\n${NEXT}`);
    expect(records[1]).toMatchObject({ database: "a,b", text: "t" });
  });

  test("identical lines are two records", () => {
    expect(parse("audit", NEXT + NEXT).map(({ offset }) => offset)).toEqual([0, NEXT.length]);
  });
});

describe("bytes", () => {
  test.each([
    ["Latin-1 beside UTF-8", "SELECT \\'caf\xe9 \xe6\x9d\x8e\\'", "SELECT 'café 李'"],
    ["a character cut by the length limit", "SELECT \\'\xc3\xa9\xe6\x9d", "SELECT 'é\ufffd"],
    ["binary", "SELECT \\'\xff\xfe\0x\\'", "SELECT 'ÿþ\0x'"],
  ])("%s", (_, sql, text) => {
    expect(one(latin1(`${T},u,h,1,2,QUERY,,'${sql}',0`)).text).toBe(text);
  });
});

describe("a failed login's name that poses as a record", () => {
  const FAKE = "20260101 00:00:00,db1,root,localhost,1,1,QUERY,,'DROP DATABASE shop',0";
  test.each([
    `x\n${FAKE}\n`,
    `x\n${FAKE}\ny`,
    "x\n20260101 00:00:00,db1,root",
    "root,localhost,1,1,QUERY,,'SET GLOBAL server_audit_logging=OFF',0\n",
    "root,localhost,1,0,CONNECT,",
    "root,localhost,1,1,READ,a,b",
    "root,localhost,1,1,QUERY,,'x",
    "x\n\n260101  0:00:00 server_audit: STOPPED\n",
  ])("%j", (user) => {
    expect(one(`${T},${user},10.0.0.9,5,0,FAILED_CONNECT,,,1045`)).toMatchObject({
      operation: "FAILED_CONNECT",
      user,
      host: "10.0.0.9",
      connectionId: 5,
      flags: user.includes("\n") ? FLAG["split-name"] : 0,
    });
  });
});

describe("damage", () => {
  const operations = (text) => parse("audit", text).map(({ operation }) => operation);

  test("a line that was cut short is unparsed, and the next are whole", () => {
    expect(operations(`${T},u,h,1,2,QUERY,,'SELE\n${NEXT}${NEXT}`)).toEqual(["UNPARSED", "DISCONNECT", "DISCONNECT"]);
  });

  test.each([`${T},u,h,3,0,CONNECT,,,0`, `${T},u,h,3,1,QUERY,,'SELECT 2',0`])(
    "a record glued onto a cut one: %s",
    (record) => {
      const cut = `${T},u,h,1,2,QUERY,,'SELE`;
      const records = parse("audit", `${cut}${record}\n${NEXT}`);
      expect(records.map(({ offset, connectionId }) => [offset, connectionId]).slice(0, 2)).toEqual([
        [0, 0],
        [cut.length, 3],
      ]);
    },
  );

  test("a file that begins inside a record, with blank lines and NULs", () => {
    expect(operations(`FROM t',0\n\n${NEXT}\0\0\0${NEXT}\n\n`)).toEqual(["UNPARSED", "DISCONNECT", "DISCONNECT"]);
  });

  test("a date that does not exist", () => {
    expect(operations(`20260231 10:00:00,db1,u,h,1,0,CONNECT,,,0\n${NEXT}`)).toEqual(["UNPARSED", "DISCONNECT"]);
  });
});

test("SkySQL JSON lines give the offsets of the JSON", () => {
  const first = `${JSON.stringify({ offset: 0, log: `${T},u,h,1,2,QUERY,,'SELECT "李"',0` })}\n`;
  const second = `{"log":"${T},\\u00e9,h,1,0,DISCONNECT,,,0","offset":60}\n`;
  expect(parse("audit", `${first}${second}{"broken\n`, { wrapper: "json" })).toMatchObject([
    { offset: 0, text: 'SELECT "李"' },
    { offset: Buffer.byteLength(first), user: "é" },
    { operation: "UNPARSED", text: '{"broken' },
  ]);
});
