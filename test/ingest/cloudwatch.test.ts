import { Readable } from "node:stream";
import { text } from "node:stream/consumers";
import fc from "fast-check";
import Parser from "stream-json/Parser.js";
import { expect, test, vi } from "vitest";
import { cloudWatchLines } from "../../src/ingest/archives/cloudwatch.js";
import { FlatEvents, NONE } from "../../src/ingest/archives/flat-events.js";
import { JsonTokens, textOfString } from "../../src/ingest/archives/json-tokens.js";
import { unwrapJson } from "../../src/parsers/wrappers/json.js";
import { endOfPlain } from "../../src/parsers/wrappers/json-bytes.js";

const piecesOf = (bytes, size) =>
  Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) => bytes.subarray(at * size, (at + 1) * size));
const pieceSize = fc.integer({ min: 1, max: 80 });
const anyText = fc.oneof(fc.string(), fc.string({ unit: "binary" }), fc.string({ unit: "binary-ascii" }));
const escapedAsAscii = (json) =>
  json.replace(/[\x7f-\uffff/]/g, (each) => `\\u${each.charCodeAt(0).toString(16).padStart(4, "0")}`);

function ownTokens(json, size) {
  const found = [];
  const tokens = new JsonTokens(
    {
      open: (isArray) => found.push(isArray ? "[" : "{"),
      close: () => found.push("end"),
      key: (bytes, start, end) => found.push({ key: textOfString(bytes, start, end) }),
      string: (bytes, start, end) => found.push({ string: textOfString(bytes, start, end) }),
      word: () => found.push("word"),
    },
    Infinity,
  );
  try {
    for (const piece of piecesOf(Buffer.from(json), size)) tokens.push(piece);
    tokens.finish();
  } catch {
    return "refused";
  }
  return found;
}

async function referenceTokens(json) {
  const marks = { startObject: "{", startArray: "[", endObject: "end", endArray: "end" };
  const parser = Readable.from([json]).pipe(new Parser({ jsonStreaming: true, streamValues: false }));
  const tokens = await parser.toArray().catch(() => undefined);
  const nameOf = ({ name, value }) =>
    name === "keyValue" ? { key: value } : name === "stringValue" ? { string: value } : (marks[name] ?? "word");
  return tokens?.map(nameOf) ?? "refused";
}

const spelled = fc
  .tuple(fc.jsonValue({ stringUnit: "binary" }), fc.constantFrom(0, 2, "\t"), fc.boolean())
  .map(([value, indent, isAscii]) => (isAscii ? escapedAsAscii : String)(JSON.stringify([value], null, indent)));

test("the tokenizer gives the tokens that stream-json gives, from chunks of any size", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(spelled, { minLength: 1, maxLength: 3 }), pieceSize, async (values, size) => {
      const json = values.join("");
      expect(ownTokens(json, size)).toEqual(await referenceTokens(json));
    }),
    { numRuns: 300 },
  );
});

test("the tokenizer accepts damaged JSON only if stream-json does, and always if JSON.parse does", async () => {
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", ...'{}[]",:\\0-.eu '));
  await fc.assert(
    fc.asyncProperty(spelled, edit, pieceSize, async (whole, [place, cut, inserted], size) => {
      // stream-json misplaces a number that stands outside any array, so the edit is inside two.
      const json = `[[${[...whole].toSpliced(place % whole.length, cut, inserted).join("")}]]`;
      const own = ownTokens(json, size);
      if (own === "refused") expect(() => JSON.parse(json)).toThrow();
      else expect(own).toEqual(await referenceTokens(json));
    }),
    { numRuns: 1000, seed: 1 },
  );
});

test("an export's lines, by which stores know it, do not depend on how its JSON is spelled", async () => {
  await fc.assert(
    fc.asyncProperty(fc.array(anyText), fc.boolean(), pieceSize, async (messages, isAscii, size) => {
      const logEvents = messages.map((message) => ({ id: "1", message, extractedFields: { a: "b" } }));
      const lists = [
        { messageType: "CONTROL_MESSAGE", logGroup: "", logStream: "", logEvents },
        { logGroup: "/rds/audit", logStream: "db1.audit.log.0", logEvents },
        { logGroup: "/rds/slowquery", logStream: "db1", logEvents },
        { events: messages.map((message) => ({ message, logStreamName: "db2" })) },
      ];
      const json = (isAscii ? escapedAsAscii : String)(lists.map((each) => JSON.stringify(each)).join(""));
      const lines = [
        ...messages.map((log) => ({ log, origin: "db1", file: "/rds/audit db1.audit.log.0" })),
        ...messages.map((log) => ({ log, origin: "db2", file: " db2" })),
      ];
      expect(await text(cloudWatchLines(piecesOf(Buffer.from(json), size)))).toBe(
        lines.map((line) => `${JSON.stringify(line)}\n`).join(""),
      );
    }),
  );
});

test("flat events give the lines and the faults that the tokenizer gives", async () => {
  const key = fc.constantFrom("id", "timestamp", "logStreamName", "logStreamName", "logGroup", "events", "", "message");
  const value = fc.oneof(
    { arbitrary: fc.oneof(fc.nat(), fc.string(), fc.constantFrom("db1", "db2.audit")), weight: 20 },
    { arbitrary: fc.oneof(anyText, fc.jsonValue({ maxDepth: 1 }), fc.constant("n".repeat(4095))), weight: 1 },
  );
  const fields = fc.dictionary(key, value, { maxKeys: 2 });
  const event = fc
    .tuple(fields, fc.oneof(fc.string(), anyText), fields)
    .map(([before, message, after]) => ({ ...before, message, ...after }));
  const list = fc.record({
    messageType: fc.constantFrom("DATA_MESSAGE", "DATA_MESSAGE", "CONTROL_MESSAGE"),
    logGroup: fc.constantFrom("/rds/audit", "/rds/error", "/rds/slowquery"),
    logStream: fc.constant("db3"),
    logEvents: fc.array(event),
  });
  const edit = fc.tuple(fc.nat(), fc.nat(2), fc.constantFrom("", '"message":"x",', ...'{}[]",:\\0-.\v '));
  const outcomeOf = (json, size) => text(cloudWatchLines(piecesOf(Buffer.from(json), size))).catch(String);
  const read = vi.spyOn(FlatEvents.prototype, "read");
  let taken = 0;
  await fc.assert(
    fc.asyncProperty(
      fc.array(list, { minLength: 1, maxLength: 2 }),
      fc.constantFrom(0, 2, "\t"),
      fc.option(edit, { freq: 2 }),
      fc.integer({ min: 1, max: 2000 }),
      async (lists, indent, change, size) => {
        const whole = lists.map((each) => JSON.stringify(each, null, indent)).join("");
        const json = change ? [...whole].toSpliced(change[0] % whole.length, change[1], change[2]).join("") : whole;
        read.mockReset().mockReturnValue(NONE);
        const expected = await outcomeOf(json, size);
        read.mockReset();
        expect(await outcomeOf(json, size)).toBe(expected);
        taken += read.mock.results.filter(({ value }) => value !== NONE).length;
      },
    ),
    { numRuns: 1000 },
  );
  read.mockRestore();
  expect(taken).toBeGreaterThan(300);
}, 60_000);

test("the plain bytes of a string end at the first other byte, whatever it is and wherever it lies", () => {
  for (let byte = 0; byte < 256; byte++) {
    const isPlain = /[ !#-[\]-~]/.test(String.fromCharCode(byte));
    for (const filler of " !#[]~") {
      const viewAt = (at) => new DataView(new Uint8Array(7).fill(filler.charCodeAt(0)).with(at, byte).buffer);
      const places = [0, 1, 2, 3, 4, 5, 6];
      expect(places.map((at) => endOfPlain(viewAt(at), 0, 7))).toEqual(places.map((at) => (isPlain ? 7 : at)));
    }
  }
});

test("a JSON line gives the same entry whatever lines came before it", () => {
  const rest = fc.constantFrom('"origin":"a"}', '"origin":"b","offset":7}', '"log":"second"}', '"origin":');
  const line = fc.tuple(anyText, rest).map(([log, end]) => `{"log":${JSON.stringify(log)},${end}`);
  fc.assert(
    fc.property(fc.array(line, { minLength: 8 }), (lines) => {
      const raw = lines.map((each) => Buffer.from(each).toString("latin1"));
      // The space keeps a line off the fast path.
      expect(raw.map((each) => unwrapJson(each))).toEqual(raw.map((each) => unwrapJson(`{ ${each.slice(1)}`)));
    }),
  );
});
