// Joins the command's modules into a few files. Loading hundreds one by one would add a fifth of a second to each run.
import { readdirSync, rmSync } from "node:fs";
import { build } from "esbuild";

const outdir = "dist/cli";
for (const name of readdirSync(outdir)) rmSync(`${outdir}/${name}`, { recursive: true });
await build({
  entryPoints: { main: "src/cli/main.ts", "store-holder": "src/runtime/ui/store-holder.ts" },
  outdir,
  bundle: true,
  splitting: true,
  packages: "external",
  format: "esm",
  platform: "node",
  target: "node20",
  chunkNames: "[name]-[hash]",
});
