import { expect, test } from "vitest";
import { errorName } from "../../src/model/error-name.js";
import { general, textOf } from "../support/lines.js";
import { parse } from "../support/parse.js";

const shape = (sql) => parse("general", textOf([general(0, 1, sql)]))[0];

test.each([
  ["SELECT  c FROM `T1`\nWHERE id=5 AND s<>'it''s' -- why", "select c from t1 where id = ? and s <> ?"],
  [
    "select * from d.t where a in (1, -2,3.5e1) and b = x'1f' and c = 0xFF;",
    "select * from d.t where a in (?) and b = ? and c = ?",
  ],
  ["INSERT INTO t VALUES (1,'a',NULL),(2,\"b\",NULL)", "insert into t values (?, null)"],
  ["/* app */ SELECT é, 1st - 1 FROM t /*!50001 FOR UPDATE */", "select é, 1st - ? from t for update"],
  ["SELECT 'cut", "select ?"],
])("the fingerprint of %j", (sql, fingerprint) => {
  expect(shape(sql).fingerprint).toBe(fingerprint);
});

test("a long statement's fingerprint does not depend on its number of rows", () => {
  const insert = (rows) => shape(`INSERT INTO t VALUES ${Array(rows).fill("(1, NULL, NOW)").join(",")}`).fingerprint;
  expect(insert(900)).toBe(insert(2000));
  expect(insert(900).length).toBeLessThan(60);
});

test.each([
  ["(SELECT 1) UNION (SELECT 2)", "SELECT", "DML"],
  ["-- note\n/*!40000 alter table t */", "ALTER", "DDL"],
  ["SET STATEMENT max_statement_time=1 FOR DELETE FROM t", "DELETE", "DML"],
  ["ALTER USER a ACCOUNT LOCK", "ALTER", "DCL"],
  ["SET PASSWORD = 'x'", "SET", "DCL"],
  ["START TRANSACTION", "START", "TCL"],
  ["START SLAVE", "START", "ADMIN"],
  ["BEGIN NOT ATOMIC SELECT 1; END", "BEGIN", "OTHER"],
  ["SHOW TABLES", "SHOW", "OTHER"],
])("the verb and class of %j", (sql, verb, statementClass) => {
  expect(shape(sql)).toMatchObject({ verb, statementClass });
});

test("error names", () => {
  expect([1045, 1213, 4025, 0, null, 99999].map(errorName)).toEqual([
    "ER_ACCESS_DENIED_ERROR",
    "ER_LOCK_DEADLOCK",
    "ER_CONSTRAINT_FAILED",
    "",
    "",
    "",
  ]);
});

test("each statement keeps its own fingerprint, however many different ones came before", () => {
  const texts = Array.from({ length: 45_000 }, (_, at) => `select a from t${at.toString(26).replace(/\d/g, "z$&_")}`);
  const records = parse("general", textOf(texts.map((sql) => general(0, 1, sql))));
  expect(records.filter(({ fingerprint }, at) => fingerprint !== texts[at])).toEqual([]);
  expect(records).toHaveLength(texts.length);
});

const utcTimes = (day, times, tz) => {
  const lines = times.map((time) => `${day} ${time},db1,u,h,1,0,CONNECT,,,0`);
  return parse("audit", textOf(lines), { tz }).map(({ time }) => new Date(time).toISOString().slice(11, 19));
};

test("local times become UTC", () => {
  expect(utcTimes("20260701", ["12:00:00"], "Asia/Kolkata")).toEqual(["06:30:00"]);
  expect(utcTimes("20260701", ["12:00:00"], "-03:00")).toEqual(["15:00:00"]);
  expect(utcTimes("20260329", ["01:59:59", "03:00:00"], "Europe/Berlin")).toEqual(["00:59:59", "01:00:00"]);
});

test("the hour that repeats is settled by the order of the file", () => {
  const times = ["01:59:00", "02:30:01", "02:30:00", "02:59:59", "02:00:00", "02:30:00", "03:00:00"];
  expect(utcTimes("20261025", times, "Europe/Berlin")).toEqual([
    "23:59:00",
    "00:30:01",
    "00:30:00",
    "00:59:59",
    "01:00:00",
    "01:30:00",
    "02:00:00",
  ]);
});
