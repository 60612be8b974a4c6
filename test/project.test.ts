import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { RULES } from "../src/rules/rule-book.js";
import { ROOT } from "./support/scratch.js";

const architecture = readFileSync(join(ROOT, "docs/architecture.md"), "utf8");
const FOLDERS = [.../\| In `src\/`[\s\S]*?\n\n/.exec(architecture)[0].matchAll(/^\| `(\w+)`/gm)].map(
  ([, name]) => name,
);
const layerOf = (path) => FOLDERS.indexOf(path === "index" ? "cli" : path.split("/")[0]);

const SOURCES = readdirSync(join(ROOT, "src"), { recursive: true })
  .filter((path) => /\.tsx?$/.test(path))
  .map((file) => {
    const text = readFileSync(join(ROOT, "src", file), "utf8");
    const imports = [...text.matchAll(/(?:from |import\()"(\.[^"]+)\.js"/g)].map(([, to]) => join(dirname(file), to));
    return { path: file.replace(/\.tsx?$/, ""), code: text.replace(/\/\*\*[\s\S]*?\*\/|^ *\/\/.*/gm, ""), imports };
  });
const pathsWhere = (isWrong) => SOURCES.filter(isWrong).map(({ path }) => path);

test("a folder imports only from those above it on the architecture page", () => {
  expect(pathsWhere(({ path }) => layerOf(path) < 0)).toEqual([]);
  expect(pathsWhere(({ path, imports }) => imports.some((to) => layerOf(to) > layerOf(path)))).toEqual([]);
});

test("imports form no cycle, of types either", () => {
  const left = new Map(SOURCES.map(({ path, imports }) => [path, imports]));
  for (let before = Infinity; left.size < before; ) {
    before = left.size;
    for (const [path, imports] of left) if (!imports.some((to) => left.has(to))) left.delete(path);
  }
  expect([...left.keys()]).toEqual([]);
});

test("parsers and rules do no I/O and read no clock", () => {
  const impure = /"node:(?!buffer|zlib)|Date\.now|new Date\(\)|process\.\w/;
  expect(pathsWhere(({ path, code }) => /^(parsers|rules)/.test(path) && impure.test(code))).toEqual([]);
});

test("only the store, the named queries and the probe hold SQL", () => {
  const mayHoldSql = /^(store|reports\/evidence|ingest\/live|cli\/usage|rules\/book)\//;
  expect(pathsWhere(({ path, code }) => !mayHoldSql.test(path) && /\bSELECT\b[^;]*\bFROM\b/.test(code))).toEqual([]);
});

test("no code outside the rule book knows a rule's id", () => {
  // A named query is called failed-logins too, and flush is a word of SQL.
  const ids = RULES.map(({ id }) => id).filter((id) => id !== "failed-logins" && id !== "flush");
  const quoted = new RegExp(`["'](${ids.join("|")})["']`);
  expect(pathsWhere(({ path, code }) => !path.startsWith("rules/book/") && quoted.test(code))).toEqual([]);
});

test("each file of the rule book is listed, under its rule's id", () => {
  const files = readdirSync(join(ROOT, "src/rules/book")).filter((name) => name !== "index.ts");
  expect(RULES.map(({ id }) => `${id}.ts`).sort()).toEqual(files.sort());
});

test.each(["rules", "queries"])("docs/reference/%s.md is what `npm run docs` writes", (name) => {
  const page = execFileSync(process.execPath, [join(ROOT, `scripts/${name}-page.mjs`)], { encoding: "utf8" });
  expect(readFileSync(join(ROOT, `docs/reference/${name}.md`), "utf8")).toBe(page);
});
