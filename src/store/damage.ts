import { AMENDMENTS_CHAIN } from "../model/amendment.js";
import { countOf, listOf } from "../util/wording.js";
import type { DamagedPart, SharedEngine } from "./engines/engine.js";

export function nameOfPart({ table, part }: DamagedPart): string {
  return `${table}/${part}`;
}

/** The damaged parts that are known, and that no repair has dealt with. */
export async function unrepairedParts(engine: SharedEngine): Promise<DamagedPart[]> {
  const parts = await engine.damagedParts();
  if (parts.length === 0) return [];
  const sql = `SELECT arrayJoin(JSONExtract(body, 'amendment', 'parts', 'Array(String)')) AS name FROM seal_rows FINAL
    WHERE server = {server:String} AND log = {log:String}`;
  // The chain may be what is damaged.
  const repaired = await engine.rows<{ name: string }>(sql, AMENDMENTS_CHAIN).catch(() => []);
  return parts.filter((part) => !part.path || !repaired.some(({ name }) => name === nameOfPart(part)));
}

/** What is known to be damaged, in words that follow "The store is damaged:". */
export async function knownDamage(engine: SharedEngine): Promise<string | undefined> {
  const parts = await unrepairedParts(engine);
  if (parts.length === 0) return undefined;
  const tables = listOf(parts.map(({ table }) => table));
  return `${countOf(parts.length, "part")} of ${tables} cannot be read, so records or results may be missing`;
}
