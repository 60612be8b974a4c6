import { join } from "node:path";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { openEngine } from "../../src/store/open-engine.js";
import { useScratch } from "../support/scratch.js";

const engine = await openEngine(join(useScratch().folder(), "store"), true);
afterAll(() => engine.close());

test("any text reaches embedded ClickHouse as the same text", async () => {
  const piece = fc.constantFrom(
    "'",
    "\\",
    "\\x27",
    "\0",
    "\n",
    "{text:String}",
    "$&",
    "--",
    "/*",
    "']",
    ";",
    "é",
    "😀",
  );
  const text = fc.array(fc.oneof(piece, fc.string({ unit: "binary" }))).map((pieces) => pieces.join(""));
  const sql = "SELECT {text:String} AS text, {texts:Array(String)} AS texts, {numbers:Array(Int64)} AS numbers";
  await fc.assert(
    fc.asyncProperty(
      fc.record({ text, texts: fc.array(text), numbers: fc.array(fc.maxSafeInteger()) }),
      async (values) => {
        expect(await engine.rows(sql, values)).toEqual([values]);
      },
    ),
  );
});

test("text in a number's place is refused", async () => {
  await expect(engine.rows("SELECT {id:UInt64}", { id: "1 OR 1" })).rejects.toThrow("Cannot parse");
  await expect(engine.rows("SELECT {ids:Array(UInt64)}", { ids: ["1]', 'x') --"] })).rejects.toThrow("Unexpected data");
});

test("a set of megabytes is taken", async () => {
  const names = Array.from({ length: 20_000 }, (_, at) => String(at).padStart(100, "0"));
  const sql =
    "SELECT count() AS found FROM numbers(30000) WHERE leftPad(toString(number), 100, '0') IN {names:Array(String)}";
  expect(await engine.rows(sql, { names })).toEqual([{ found: 20_000 }]);
});
