import { isUtf8 } from "node:buffer";
import fc from "fast-check";
import { afterEach, expect, test, vi } from "vitest";
import { HIDES_HINT } from "../../src/parsers/assembly/layout.js";
import { FastPath } from "../../src/parsers/fast-path.js";
import { bytesHaveHint } from "../../src/parsers/redaction/hints.js";
import { DigestCache } from "../../src/parsers/sql/digest-cache.js";
import { viewOf } from "../../src/util/bytes.js";
import { parse } from "../support/parse.js";

// The WebAssembly, held against plain code that does the same. Texts have a character for each byte.

const NAME = String.raw`[\w$\x80-\xff]`;
const TOKENS = new RegExp(
  [
    "(?<name>`[^`]*(?<openName>$)|`[^`]*`)",
    String.raw`(?<string>(?<quote>['"])(?:\\[\s\S]?|\k<quote>{2}|(?!\k<quote>)[^\\])*(?:\k<quote>|(?<openString>$)))`,
    String.raw`(?<comment>/\*(?!M?!)(?:[\s\S]*?\*/|[\s\S]*(?<openComment>$))|(?:#|--(?![^\0- ]))[^\n]*)`,
    String.raw`(?<![\w$\x80-\xff!])(?:0x${NAME}*|\d[\d.]*(?![\d.]|${NAME}))`,
  ].join("|"),
  "g",
);

function plainSkeleton(sql) {
  const found = { skeleton: "", unclosed: false, hidesHint: false };
  let at = 0;
  for (const { 0: token, index, groups } of sql.matchAll(TOKENS)) {
    const before = found.skeleton + sql.slice(at, index);
    if (groups.name) found.skeleton = before + token;
    else if (groups.comment) found.skeleton = `${before} `;
    else found.skeleton = /\?, ?$/.test(before) ? before.replace(/, ?$/, "") : `${before}?`;
    found.unclosed ||= (groups.openName ?? groups.openString ?? groups.openComment) !== undefined;
    const mayHide = groups.comment || (groups.string && /[\x40-\x7f\xc0-\xff]/.test(token));
    found.hidesHint ||= Boolean(mayHide) && bytesHaveHint(viewOf(Buffer.from(token, "latin1")), 0, token.length);
    at = index + token.length;
  }
  return { ...found, skeleton: found.skeleton + sql.slice(at) };
}

const digests = new DigestCache();
const { fastPath } = digests;

function fastSkeleton(sql) {
  // What lies after a statement must not count.
  const placed = fastPath.place(viewOf(Buffer.from(`${sql}'\`*/1x\xa9`, "latin1")), 0, sql.length + 7);
  const found = fastPath.code.readStatement(placed, placed + sql.length);
  digests.digestFound(found);
  const skeleton = fastPath.bytes.toString("latin1", fastPath.code.skeletonStart(), fastPath.code.skeletonEnd());
  return { skeleton, unclosed: digests.unclosed, hidesHint: (found & HIDES_HINT) !== 0 };
}

const raw = (text) => Buffer.from(text).toString("latin1");
const PIECES = [
  ..."'\"`\\/*-#!M,.;?()_$ \n\t\r\0",
  ...[
    "/*",
    "*/",
    "/*!",
    "/*M!",
    "-- ",
    "''",
    ", ",
    "0x",
    "1",
    "42",
    "1e5",
    "select ",
    "`a1`.`b`",
    "a_long_column_name",
  ],
  ...["password", "token=", raw("é"), raw("😀"), "\xe9", "\xed\xa0\x80", "\xe0\x80\x80", "\xf4\x90\x80\x80"],
];
const texts = (maxLength) => fc.string({ unit: fc.constantFrom(...PIECES), maxLength, size: "max" });

test("a statement's skeleton is the plain one", () => {
  fc.assert(
    fc.property(texts(60), (sql) => {
      expect(fastSkeleton(sql)).toEqual(plainSkeleton(sql));
      expect(digests.isUtf8).toBe(isUtf8(Buffer.from(sql, "latin1")));
    }),
    { numRuns: 5000 },
  );
});

test("a skeleton that is too long is cut and marked, and its rest hides no hint", () => {
  fc.assert(
    fc.property(fc.integer({ min: 2000, max: 2050 }), texts(60), (length, rest) => {
      const sql = `${"x".repeat(length)} ${rest}`;
      const [fast, plain] = [fastSkeleton(sql), plainSkeleton(sql)];
      const [, kept] = /^([\s\S]*?) \xe2\x80\xa6(?:;\xe2\x80\xa6)?$/.exec(fast.skeleton) ?? [];
      if (kept === undefined) return void expect(fast).toEqual(plain);
      expect(kept.replace(/,? ?$/, "")).toBe(plain.skeleton.slice(0, kept.replace(/,? ?$/, "").length));
      expect([fast.unclosed, fast.hidesHint || !plain.hidesHint]).toEqual([plain.unclosed, true]);
    }),
    { numRuns: 1000 },
  );
});

test("escapes are undone as a plain replacement would, and a bare quote is refused", () => {
  const letters = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f" };
  const escaped = fc.string({ unit: fc.constantFrom(..."\\\\nrtbf0", "\\'", "sixteen letters.", "'"), maxLength: 12 });
  fc.assert(
    fc.property(escaped, (text) => {
      const length = fastPath.unescape(viewOf(Buffer.from(`${text}\\'`, "latin1")), 0, text.length);
      const fast =
        length < 0 ? null : fastPath.bytes.toString("latin1", fastPath.unescaped, fastPath.unescaped + length);
      const hasBareQuote = text.replace(/\\[\s\S]/g, "").includes("'");
      expect(fast).toBe(hasBareQuote ? null : text.replace(/\\([\s\S])/g, (_, next) => letters[next] ?? next));
    }),
    { numRuns: 2000 },
  );
});

test("digests stay right when the index is full, and after a huge statement", () => {
  const fingerprintOf = (sql) => digests.digestOf(viewOf(Buffer.from(sql)), 0, sql.length).fingerprint;
  const wrong = Array.from({ length: 70_000 }, (_, at) => `do a${at % 65_000}`).filter(
    (sql) => fingerprintOf(sql) !== sql,
  );
  expect(wrong).toEqual([]);
  expect(fingerprintOf(`do '${"1".repeat(60_000_000)}'`)).toBe("do ?");
  expect(fingerprintOf("do a1")).toBe("do a1");
  expect(fastPath.bytes.length).toBeLessThan(50_000_000);
});

afterEach(() => vi.restoreAllMocks());

const statements = fc.oneof(
  texts(8),
  fc.constantFrom("SELECT 1", "USE other", "FLUSH LOGS", "SET PASSWORD = 'x'", "DO 1; DO 2"),
);
const rarely = (usual, ...odd) => fc.oneof({ weight: 12, arbitrary: usual }, fc.constantFrom(...odd));
const ids = rarely(fc.nat(3).map(String), "", "x", "123456789012345", "1234567890123456");
const endings = rarely(fc.constant("\n"), "\r\n", "\n\n", "");
const lineOf = (...parts) =>
  fc.tuple(...parts.map((part) => (typeof part === "string" ? fc.constant(part) : part))).map((all) => all.join(""));
const LINES = {
  audit: lineOf(
    rarely(fc.constantFrom("20261220 06:04:53,", "20261220 06:04:54,"), "20261399 06:04:53,", "2026122 06:04:53,"),
    rarely(fc.constantFrom("db1,app,localhost,", "db1,root,10.0.0.1:3306,"), "db1,a,b,localhost,", "db1,,,"),
    ...[ids, ",", ids, ","],
    fc.oneof(
      lineOf(
        "QUERY,",
        rarely(fc.constant("shop"), "", "a,b"),
        ",'",
        statements.map((sql) => sql.replace(/['\\]/g, "\\$&").replaceAll("\n", "\\n")),
        "',",
        rarely(fc.constant("0"), "1064", "", "1234567890"),
      ),
      fc.constantFrom(
        "READ,shop,orders,",
        `WRITE,mysql,${raw("café")},`,
        "CREATE,shop,\xe9,",
        "RENAME,shop,a|shop.b,",
        "READ,a,b,c,",
      ),
      fc.constantFrom(
        "CONNECT,shop,,0",
        "DISCONNECT,,,0",
        "FAILED_CONNECT,,,1045",
        "CONNECT,shop,TLSv1,0",
        "OTHER,shop,,0",
      ),
    ),
    endings,
  ),
  general: lineOf(
    rarely(fc.constant("\t\t     "), "261220  6:04:53\t     ", "\t\t", "\t"),
    ids,
    rarely(
      lineOf(" Query\t", statements),
      " Connect\tapp@localhost on shop using Socket",
      " Quit\t",
      " Query",
      " Init DB\tother",
    ),
    endings,
  ),
};

test.each(["audit", "general"])("the %s log gives the same records without the fast path", (log) => {
  let inRuns = 0;
  fc.assert(
    fc.property(fc.array(LINES[log], { maxLength: 30, size: "max" }), fc.boolean(), (lines, maskLiterals) => {
      const bytes = Buffer.from(lines.join(""), "latin1");
      const readRun = vi.spyOn(FastPath.prototype, "readRun");
      const fast = parse(log, bytes, { maskLiterals });
      inRuns += readRun.mock.results.filter(({ value }, at) => value > readRun.mock.calls[at][1]).length;
      readRun.mockImplementation(function (_log, start) {
        this.code.beginRun(0, 0);
        return start;
      });
      const plain = parse(log, bytes, { maskLiterals });
      readRun.mockRestore();
      expect(fast).toEqual(plain);
    }),
    { numRuns: 400 },
  );
  expect(inRuns).toBeGreaterThan(100);
});
