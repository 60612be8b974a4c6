import { readFile } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { cannotRead } from "../ingest/files/file-errors.js";

/** This file must stay at the top of `cli`, where the bundle is too, or the path would differ between the two. */
export function readShippedUnit(): Promise<string> {
  const path = fileURLToPath(new URL("../../deploy/dbwitness.service", import.meta.url));
  return readFile(path, "utf8").catch(cannotRead(path));
}
