import {
  type Dropped,
  type Head,
  headOf,
  type Link,
  type LinkContent,
  nextLink,
  RETENTION_CHAIN,
} from "../../integrity/chain/entry.js";
import type { Signed } from "../../integrity/keys/signing-key.js";
import { DAY } from "../../util/time.js";
import type { Engine, Reader, SharedEngine } from "../engines/engine.js";

/** Whose links they are. */
export type ChainKey = Pick<Link, "server" | "log">;
export interface StoredLink extends Signed, ChainKey, Pick<Link, "chain" | "sequence"> {}

export const LINKS_OF_STREAM = "seal_rows FINAL WHERE server = {server:String} AND log = {log:String}";

function daysOf({ spans }: Link): number[] {
  return [...new Set(spans.flatMap(({ rows }) => rows.map(({ start }) => Math.floor(start / DAY))))];
}

export function storeLinks(engine: SharedEngine, links: readonly Signed[]): Promise<void> {
  const rows = links.map(({ body, signature }) => {
    const link = JSON.parse(body) as Link;
    const { server, log, chain, sequence } = link;
    return { server, log, chain, sequence, days: daysOf(link), body, signature };
  });
  return engine.insertRows("seal_rows", rows);
}

/** The last link of each log, of one server or of all. */
export function lastLinks(reader: Reader, server?: string): Promise<StoredLink[]> {
  const rows = `seal_rows WHERE ${server === undefined ? "1" : "server = {server:String}"}`;
  return reader.rows<StoredLink>(
    `SELECT server, log, chain, sequence, body, signature FROM ${rows}
     AND (server, log, (chain, sequence)) IN (SELECT server, log, max((chain, sequence)) FROM ${rows} GROUP BY ALL)
     ORDER BY server, log LIMIT 1 BY server, log`,
    { server: server ?? "" },
  );
}

/** A link that was damaged has no place to go on from. Verifying reports it. */
export function headOfStored(link: StoredLink | undefined): Head | undefined {
  try {
    return link && { ...headOf(link), chain: link.chain, sequence: link.sequence };
  } catch {
    return link && { chain: link.chain, sequence: link.sequence, hash: "", key: "" };
  }
}

/** Adds a link to a chain that no one else is writing. */
export async function appendLink(engine: Engine, content: LinkContent): Promise<void> {
  const last = (await lastLinks(engine, content.server)).find(({ log }) => log === content.log);
  await storeLinks(engine, [nextLink(headOfStored(last), await engine.signingKey(), content)]);
}

/** What retention has dropped of a server, and when. */
export function droppedOf(reader: Reader, server: string): Promise<(Dropped & { time: number })[]> {
  return reader.rows(
    `SELECT d.1 AS server, d.2 AS log, d.3 AS before, d.4 AS records, time
     FROM (SELECT JSONExtractInt(body, 'time') AS time, body FROM ${LINKS_OF_STREAM})
     ARRAY JOIN JSONExtract(body, 'dropped', 'Array(Tuple(server String, log String, before Int64, records UInt64))') AS d
     WHERE d.1 = {own:String}`,
    { ...RETENTION_CHAIN, own: server },
  );
}
