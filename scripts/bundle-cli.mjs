// Joins the command's modules into a few files. Loading hundreds one by one would add a fifth of a second to each run.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { extname, relative, resolve } from "node:path";
import { build } from "esbuild";

const outdir = "dist/cli";
const options = {
  outdir,
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20",
};
const entryPoints = { main: "src/cli/main.ts", "store-holder": "src/runtime/ui/store-holder.ts" };

// esbuild makes a chunk for each set of lazily loaded modules that share some code, which would cut the core into a
// hundred. If all of them import all of it, it stays in a few.
const CORE = "src/runtime/store.ts";
const { inputs } = (await build({ ...options, entryPoints, write: false, metafile: true })).metafile;
const importsOf = (path, wanted) =>
  (inputs[path]?.imports ?? []).flatMap(({ kind, path: to }) => (kind === wanted ? to : []));
const core = new Set([CORE]);
for (const path of core) for (const each of importsOf(path, "import-statement")) core.add(each);
const lazy = new Set(Object.keys(inputs).flatMap((path) => importsOf(path, "dynamic-import")));

function withCore({ path }) {
  const name = relative(".", path);
  // Within the core, the import would make a cycle.
  if (!lazy.has(name) || core.has(name)) return undefined;
  const contents = `${readFileSync(path, "utf8")}\nimport ${JSON.stringify(resolve(CORE))};`;
  return { contents, loader: extname(path).slice(1) };
}

for (const name of readdirSync(outdir)) rmSync(`${outdir}/${name}`, { recursive: true });
const plugins = [{ name: "with-core", setup: ({ onLoad }) => onLoad({ filter: /\.tsx?$/ }, withCore) }];
await build({ ...options, entryPoints, chunkNames: "[name]-[hash]", plugins });
