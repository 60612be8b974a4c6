import { readFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { parseLogs } from "../../src/index.js";
import { Survey } from "../../src/parsers/recognise.js";
import { FORMS } from "../support/forms.js";
import { auditQuery, general, note, textOf } from "../support/lines.js";
import { parse } from "../support/parse.js";
import { capture, useScratch } from "../support/scratch.js";

const { folder } = useScratch({ verifies: true });
const WRITERS = {
  audit: (sql) => auditQuery(0, 4, 1, sql),
  general: (sql) => general(0, 4, sql),
  error: (sql) => note(0, sql),
};

test.each(Object.keys(WRITERS))(
  "in the %s log, 20 MB is stored whole, 90 MB is cut and marked, and reading goes on",
  async (log) => {
    const statements = [`DO '${"a".repeat(20e6)}'`, `DO '${"b".repeat(90e6)}'`, "DO 3"];
    const rows = [];
    for await (const part of parseLogs([folder({ log: textOf(statements.map(WRITERS[log])) })], { tz: "UTC" }))
      rows.push(...part);
    expect(
      rows.map(({ text, flags, operation }) => [
        text.slice(0, 5),
        Math.floor(text.length / 1e7),
        flags,
        operation === "UNPARSED",
      ]),
    ).toEqual([
      ["DO 'a", 2, [], false],
      ["DO 'b", expect.toBeOneOf([6, 7]), ["cut"], false],
      ["DO 3", 0, [], false],
    ]);
  },
);

const LOGS = { audit: "server_audit.log", error: "error.log", general: "general.log" };
const plain = (log) => readFileSync(join(capture("awkward"), LOGS[log]), "latin1");
const junk = fc.constantFrom(
  "\n",
  "\r\n",
  "'",
  '"',
  ",",
  "\0",
  "\t\t",
  "\\",
  "\xff",
  "{",
  "}",
  "\\u",
  " P ",
  "<1>",
  "]: ",
);
const damaged = (text) =>
  fc.array(
    fc.oneof(
      junk,
      fc.tuple(fc.nat(text.length), fc.nat(500)).map(([start, length]) => text.slice(start, start + length)),
    ),
    { maxLength: 20, size: "max" },
  );

test.each(Object.keys(LOGS))("every byte of a damaged %s log is accounted for", (log) => {
  fc.assert(
    fc.property(damaged(plain(log)), (pieces) => {
      // A marker on a line of its own is no part of a stamp or an id, so it must turn up in some record's fields.
      const markers = pieces.map((_, at) => `marker${at}x`);
      const text = pieces
        .map((piece, at) => `${piece.replace(/passw|identif|crypt|execut|user|grant/gi, "")}\n${markers[at]}\n`)
        .join("");
      const records = parse(log, Buffer.from(text, "latin1"));
      const fields = records
        .map((record) => [record.text, record.user, record.host, record.serverHost, record.database].join())
        .join();
      expect(markers.filter((marker) => !fields.includes(marker))).toEqual([]);
    }),
    { seed: 6, numRuns: 400 },
  );
});

test.each(["RFC 3164", "RFC 5424", "journal JSON", "Docker, with split lines", "CRI, with split lines", "SkySQL"])(
  "damaged %s never throws, and chunking makes no difference",
  (form) => {
    const whole = Object.keys(LOGS)
      .map((log) => FORMS[form](plain(log), log).toString("latin1"))
      .join("");
    fc.assert(
      fc.property(damaged(whole), fc.array(fc.nat(5000), { maxLength: 6 }), (pieces, cuts) => {
        const bytes = Buffer.from(whole.slice(0, whole.indexOf("\n") + 1) + pieces.join(""), "latin1");
        const survey = new Survey(bytes, {});
        survey.look(bytes, true);
        for (const format of survey.logs) {
          const records = parse(format.log, bytes, { format });
          expect(parse(format.log, bytes, { format, cuts: cuts.filter((cut) => cut < bytes.length) })).toEqual(records);
          expect(new Set(records.map(({ offset }) => offset)).size).toBe(records.length);
        }
      }),
      { seed: 7, numRuns: 200 },
    );
  },
);
