// Compiles the parsers' fast path to WebAssembly, into a module of the source that git ignores.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";

const [folder, target] = ["src/parsers/assembly", "src/parsers/assembly.generated.ts"];
const inputs = ["scripts/build-assembly.mjs", ...readdirSync(folder).map((name) => join(folder, name))];
const hash = inputs.reduce((sum, path) => sum.update(readFileSync(path)), createHash("sha256")).digest("hex");

// The compiler takes seconds to start.
if (!existsSync(target) || !readFileSync(target, "utf8").includes(hash)) {
  const { default: compiler } = await import("assemblyscript/asc");
  // It begins with 32 MB, since memory that grows makes V8 drop all code that it has optimised for typed arrays.
  // Warning 112 is about vectors that JavaScript would get, and it gets none.
  const flags = [
    "--outFile",
    "pass.wasm",
    "--enable",
    "simd",
    "--runtime",
    "stub",
    "--noAssert",
    "--initialMemory",
    "512",
    "--disableWarning",
    "112",
  ];
  const writeFile = (_name, bytes) => {
    const code = Buffer.from(bytes).toString("base64");
    writeFileSync(target, `// Built from ./assembly, ${hash}\nexport const ASSEMBLY: string = "${code}";\n`);
  };
  const { error } = await compiler.main([join(folder, "index.ts"), "-O3", ...flags], {
    writeFile,
    stderr: process.stderr,
  });
  if (error) process.exitCode = 1;
}
