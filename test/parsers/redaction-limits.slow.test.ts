import { expect, test } from "vitest";
import { inAudit, inError, inGeneral } from "../support/parse.js";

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
