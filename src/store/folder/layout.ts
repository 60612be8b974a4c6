import { readdirSync, readlinkSync } from "node:fs";
import { basename, join } from "node:path";
import { DATABASE } from "../engines/engine.js";

// Where embedded ClickHouse keeps things. `tablesIn` and `definitionsIn` go through links that end in a UUID.

export const tablesIn = (folder: string) => join(folder, "data", DATABASE);
export const definitionsIn = (folder: string) => join(folder, "metadata", DATABASE);

/** Empty if there is no such folder. */
export function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

export function uuidOf(link: string): string | undefined {
  try {
    return basename(readlinkSync(link));
  } catch {
    return undefined;
  }
}
