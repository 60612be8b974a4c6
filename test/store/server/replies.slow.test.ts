import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { EngineError } from "../../../src/store/engines/store-errors.js";
import { openEngine } from "../../../src/store/open-engine.js";
import { startClickHouse } from "../../support/clickhouse-server.mjs";
import { audit, auditQuery } from "../../support/lines.js";
import { useScratch } from "../../support/scratch.js";
import { lacks } from "../../support/services.js";
import { inStore, objectsOf } from "../../support/sites.js";

const { folder } = useScratch();
const key = join(folder(), "key");
const NAMES = Array.from({ length: 3000 }, (_, at) => `${"é'ü".repeat(25)}${at}`);

for (const [release, service] of Object.entries({ current: "ClickHouse", oldest: "ClickHouse 25.8" }))
  describe.skipIf(lacks(service))(`the ${release} release`, () => {
    let server;
    beforeAll(async () => {
      server = await startClickHouse(folder(), { release });
      await inStore(server.urlOf("dbwitness"), (store) => store.migrate());
    });
    afterAll(() => server.stop());

    describe.each(release === "current" ? ["writer", "readonly_1_odd", "readonly_2"] : ["writer", "readonly_1"])(
      "to the user %s",
      (user) => {
        let engine;
        beforeAll(async () => {
          engine = await openEngine(server.urlOf("dbwitness", user), false);
        });
        afterAll(() => engine.close());

        test("gives an error in the middle of a reply as that error, and none of it as data", async () => {
          const sql =
            "SELECT repeat(toString(number + throwIf(number = 66000, 'It broke')), 8) AS text FROM numbers(70000)";
          const seen = { stream: [], native: [] };
          const read = (method) => async () => {
            for await (const part of engine[method](sql)) {
              // A slow reader lets the end of the reply pile up.
              if (seen[method].push(part.rows ?? part) === 1) await setTimeout(200);
            }
          };
          for (const ask of [() => engine.rows(sql), read("stream"), read("native")]) {
            const error = await ask().catch((thrown) => thrown);
            expect([error instanceof EngineError, error.message]).toEqual([true, expect.stringMatching(/^It broke/)]);
          }
          expect([seen.stream.flat().length > 0, seen.native.length > 0]).toEqual([true, true]);
          expect(seen.stream.flat().filter(([text]) => !/^\d+$/.test(text))).toEqual([]);
          expect(Buffer.concat(seen.native).includes("exception")).toBe(false);
        });

        test("gives a text that looks like an error as text", async () => {
          const text = "\r\n__exception__\r\nCode: 395. DB::Exception: No. (FUNCTION_THROW_IF_VALUE_IS_NON_ZERO)\n";
          const sql = "SELECT {text:String} AS exception";
          expect(await engine.rows(sql, { text })).toEqual([{ exception: text }]);
          for await (const bytes of engine.native(sql, { text })) expect(bytes.includes(text)).toBe(true);
        });

        test("gives times, integers and tuples in one form", async () => {
          const sql = `SELECT toDateTime(1767225600) AS plain, [toDateTime64(1767225600, 3, 'Asia/Tokyo'), NULL] AS zoned,
          toUInt64(7) AS small, toUInt64(18446744073709551615) AS big, 0.5 AS half, (toInt64(-1), '2') AS pair,
          CAST([(1, '2026-01-01 00:00:00.120')], 'Array(Tuple(a Int64, \`b, c\` DateTime64(3, \\'UTC\\')))') AS named,
          map('k', toUInt64(1)) AS map`;
          expect(await objectsOf(engine.stream(sql))).toEqual([
            {
              ...{ plain: "2026-01-01T00:00:00Z", zoned: ["2026-01-01T00:00:00.000Z", null], small: 7, half: 0.5 },
              ...{ big: "18446744073709551615", pair: [-1, "2"], map: { k: 1 } },
              named: [{ a: 1, "b, c": "2026-01-01T00:00:00.120Z" }],
            },
          ]);
        });

        test("takes long values, and more than a thousand", async () => {
          const many = Object.fromEntries(NAMES.slice(0, 1200).map((name, at) => [`p${at}`, name.slice(60)]));
          const values = { names: NAMES, text: NAMES.join(), ids: NAMES.map((_, at) => at * 1e12), ...many };
          const sql = `SELECT {names:Array(String)} AS names, {text:String} AS text, {ids:Array(UInt64)} AS ids,
          [${Object.keys(many).map((name) => `{${name}:String}`)}] AS many, '{text:String}' AS quoted
          FROM numbers(1) WHERE toString(number) NOT IN {names:Array(String)}`;
          const { names, text, ids } = values;
          const expected = [{ names, text, ids, many: Object.values(many), quoted: "{text:String}" }];
          expect(await engine.rows(sql, values)).toEqual(expected);
          expect(await objectsOf(engine.stream(sql, values))).toEqual(expected);
          for await (const bytes of engine.native(sql, values)) expect(bytes.length).toBeGreaterThan(0);
        });
      },
    );

    test("refuses a user whose locked settings would cut results short", async () => {
      await expect(openEngine(server.urlOf("dbwitness", "readonly_1_cut"), false)).rejects.toThrow(
        "may not change the setting result_overflow_mode",
      );
    });

    test("evaluates 3,000 long names in failed logins, and 300 sensitive tables", async () => {
      const tables = Array.from({ length: 300 }, (_, at) => ({ name: `shop.cards_${at}_x`, allow: [`hr_${at}`] }));
      const logins = NAMES.map((name, at) => audit(at >> 4, at + 9, 0, "FAILED_CONNECT", ",,1045", name));
      const logs = folder({ "audit.log": [...logins, auditQuery(200, 4, 1, "SELECT * FROM cards_299_x", 0, "app")] });
      const evaluate = async (store) => {
        await store.ingest([logs], { tz: "UTC", rules: { "sensitive-table-access": { tables } } });
        expect(await store.evaluations()).toMatchObject([{ state: "current" }]);
        return store.findings();
      };
      expect(await inStore(server.urlOf("dbwitness"), evaluate, { key })).toMatchObject([
        { rule: "failed-logins", count: 3000 },
        { rule: "sensitive-table-access", summary: expect.stringContaining("shop.cards_299_x") },
      ]);
    });
  });

test.each([
  ["answers our first query", false],
  ["does not know its settings", true],
])("a release before 25.8 that %s is refused by name", async (_, refusesSettings) => {
  const old = createServer((request, response) => {
    if (refusesSettings && request.url.includes("use_query_cache"))
      response.writeHead(404).end("Code: 115. DB::Exception: Unknown setting use_query_cache. (UNKNOWN_SETTING)");
    else response.end('{"release":"22.12.6.22","zone":"UTC","settings":[]}\n');
  }).listen(0, "127.0.0.1");
  onTestFinished(() => old.close());
  await once(old, "listening");
  await expect(openEngine(`http://127.0.0.1:${old.address().port}`, true)).rejects.toThrow(
    "runs ClickHouse 22.12.6.22, and dbwitness needs 25.8 or later",
  );
});
