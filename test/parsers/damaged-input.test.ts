import { expect, test } from "vitest";
import { filterTablesOf } from "../../src/parsers/filter-export.js";
import { Survey } from "../../src/parsers/recognise.js";
import { HEADER, note, textOf } from "../support/lines.js";
import { parse } from "../support/parse.js";

// Small inputs that once crashed a parser, held it for minutes, or made it lose bytes.

function textsIn(lines) {
  const bytes = Buffer.from(textOf(lines));
  const survey = new Survey(bytes, {});
  survey.look(bytes, true);
  return survey.logs.flatMap((format) => parse(format.log, bytes, { format }).map(({ text }) => text));
}

test("an error-log line with a time that does not exist is kept as it was written", () => {
  const line = "2026-02-31 10:00:00 7 [Warning] a message";
  expect(parse("error", `${line}\n`)).toMatchObject([{ operation: "UNPARSED", text: line }]);
});

test("a JSON line with a wrong escape is kept", () => {
  const wrong = String.raw`{"log":"\U00e9"}`;
  expect(textsIn([JSON.stringify({ log: note(0, "first") }), wrong]).join()).toContain(wrong);
});

test("the journal's fields may be of any type", () => {
  const odd = { toString: 1 };
  const entries = [{ MESSAGE: note(0, "first"), __REALTIME_TIMESTAMP: odd }, { MESSAGE: [97, odd, 98] }];
  expect(textsIn(entries.map((entry) => JSON.stringify(entry)))).toEqual(["first", "a\0b"]);
});

test("in a wrapper, a line after a general log's header is kept even if no record of that log comes", () => {
  const lines = [note(0, "first"), HEADER, "a line", note(1, "last")].flat().map((line) => `db-1  | ${line}`);
  expect(textsIn(lines)).toEqual(["first", "last", "a line"]);
});

const numbered = (textOf) => Array.from({ length: 100_000 }, (_, at) => textOf(at)).join("");

test.each([
  ["an object as a name", '[{"filtername":{"toString":1},"rule":"{}"}]', 1],
  ["a rule nested without end", `[{"filtername":"a","rule":${"[".repeat(1e5)}${"]".repeat(1e5)}}]`, 1],
  ["a join of many filters", `user\tfiltername\trule\n${numbered((at) => `u\tf${at}\t{}\n`)}`, 100_000],
  ["many columns and rows", `filtername,rule${numbered((at) => `,c${at}`)}\n${numbered(() => "a,{}\n")}`, 100_000],
])("a filter export with %s is read", (_, text, count) => {
  expect(filterTablesOf([{ path: "export", text }]).filters.length).toBe(count);
});
