import { execFileSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "./support/scratch.js";

const LAYERS = ["model", "ingest", "parsers", "rules", "sinks", "reading", "pipeline", "store", "index", "cli"];
const layerOf = (path) => LAYERS.indexOf(path.split(/[/.]/)[0]);

const SOURCES = readdirSync(join(ROOT, "src"), { recursive: true })
  .filter((path) => /\.tsx?$/.test(path))
  .map((path) => ({ path, text: readFileSync(join(ROOT, "src", path), "utf8") }));

test("imports never run against the flow of data", () => {
  const backwards = SOURCES.flatMap(({ path, text }) =>
    [...text.matchAll(/from "(\.[^"]+)"/g)]
      .map(([, target]) => [path, join(dirname(path), target)])
      .filter(([, target]) => layerOf(target) > layerOf(path)),
  );
  expect(backwards).toEqual([]);
  expect(SOURCES.filter(({ path }) => layerOf(path) < 0)).toEqual([]);
});

test("parsers and rules do no I/O and read no clock", () => {
  const impure = SOURCES.filter(
    ({ path, text }) =>
      /^(parsers|rules)/.test(path) && /"node:(?!buffer)|Date\.now|new Date\(\)|process\.\w/.test(text),
  );
  expect(impure.map(({ path }) => path)).toEqual([]);
});

test.each(["rules", "queries"])("docs/reference/%s.md is what `npm run docs` writes", (name) => {
  const page = execFileSync(process.execPath, [join(ROOT, `scripts/${name}-page.mjs`)], { encoding: "utf8" });
  expect(readFileSync(join(ROOT, `docs/reference/${name}.md`), "utf8")).toBe(page);
});
