import { mkdirSync, writeFileSync } from "node:fs";
import { generatedFiles } from "./files.js";

for (const [path, text] of Object.entries(generatedFiles())) {
  const file = new URL(`../${path}`, import.meta.url);
  mkdirSync(new URL(".", file), { recursive: true });
  writeFileSync(file, text);
}
