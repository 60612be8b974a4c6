import { readFile } from "node:fs/promises";
import { buffer } from "node:stream/consumers";
import { cannotRead } from "../ingest/files/file-errors.js";
import type { FilterTables } from "../model/filter-tables.js";
import { filterTablesOf } from "../parsers/filter-export.js";
import { UserError } from "../util/errors.js";
import type { Flags } from "./flags.js";

async function textOf(path: string): Promise<string> {
  const bytes = await (path === "-" ? buffer(process.stdin) : readFile(path)).catch(cannotRead(path));
  return new TextDecoder(bytes[0] === 0xff ? "utf-16le" : bytes[0] === 0xfe ? "utf-16be" : "utf-8").decode(bytes);
}

/** From files, or from one running server. */
export async function filtersFrom(
  sources: readonly string[],
  { defaultsFile, timeout }: Pick<Flags, "defaultsFile" | "timeout">,
): Promise<FilterTables> {
  const url = sources.find((source) => source.includes("://"));
  if (url === undefined)
    return filterTablesOf(await Promise.all(sources.map(async (path) => ({ path, text: await textOf(path) }))));
  if (sources.length > 1) throw new UserError("Give either files or one server's URL.");
  return (await import("../runtime/probe/probe.js")).liveFilterTables({ url, optionFile: defaultsFile, timeout });
}
