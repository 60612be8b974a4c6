import type { Place, StreamKey } from "../../model/record.js";
import { emptyScanResult, placeOfFact, type ScanResult } from "../../rules/scanning/scan-result.js";
import { groupBy, groupsUpTo } from "../../util/collections.js";
import { sha256 } from "../../util/sha256.js";
import type { Bookmark, StreamCheckpoint } from "../checkpoints.js";
import { batched, OF_SERVERS } from "../engines/batching.js";
import type { Engine, Reader } from "../engines/engine.js";
import { sectionOf } from "./bookmarks.js";

const TRANSACTION = "transaction";

// A crash loop gives tens of megabytes of these rows, and an insert or a result takes many times its size in memory.
const ROWS_PER_INSERT = 5000;
const ROWS_PER_QUERY = 10_000;

const FACT = "fact ";

// Each insert is one write. Its rows name the hash of the write before, and its own hash. The stream's signed checkpoint
// names the last. So an edit shows, and the rows of a write that was never confirmed are passed over.

interface ScanRow {
  time: number;
  file_id: number;
  offset: number;
  kind: string;
  /** It follows from the write's hash, so that no write replaces the rows of another. */
  ordinal: number;
  data: string;
}

const HASH_FIELD = /,"write":"(\w{32})"\}$/;

const HASH_FIELD_LENGTH = ',"write":""}'.length + 32;

function hashOfWrite(rows: readonly Omit<ScanRow, "ordinal">[]): string {
  return sha256(rows.map((row) => `${row.time} ${row.file_id} ${row.offset} ${row.kind} ${row.data}\n`).join("")).slice(
    0,
    32,
  );
}

const firstOrdinalOf = (hash: string) => Number.parseInt(hash.slice(0, 7), 16);

/** The inserts that store what was found, and the stream as it is after them. */
export function scanWrites(key: StreamKey, stream: StreamCheckpoint, found: ScanResult) {
  const [{ generation }, section] = [stream, sectionOf(stream)];
  const items: [Place, string, object][] = [
    ...found.stateEvents.map((each): [Place, string, object] => [each.record, each.kind, each]),
    ...found.facts.map((each): [Place, string, object] => [placeOfFact(each), `${FACT}${each.kind}`, each]),
    ...found.transactions.map((each): [Place, string, object] => [each, TRANSACTION, each]),
  ];
  let { scanHash } = stream;
  const writes = groupsUpTo(items, ROWS_PER_INSERT, () => 1).map((part) => {
    const rows = part.map(([{ time, fileId, offset }, kind, item]) => ({
      ...{ time, file_id: fileId, offset, kind },
      data: JSON.stringify({ ...item, section, afterWrite: scanHash }),
    }));
    const hash = hashOfWrite(rows);
    scanHash = hash;
    return rows.map((row, at) => ({
      ...{ ...key, generation, ...row, ordinal: firstOrdinalOf(hash) + at },
      data: `${row.data.slice(0, -1)},"write":"${hash}"}`,
    }));
  });
  return { writes, stream: { ...stream, scanHash } };
}

export async function addScanWrites(engine: Engine, writes: readonly object[][]): Promise<void> {
  for (const rows of writes) await engine.insertRows("signal_rows", rows);
}

/** Gives a new generation all that another had found before a bookmark. */
export function copyScanResult(
  engine: Engine,
  key: StreamKey,
  from: number,
  to: number,
  { number }: Bookmark,
): Promise<void> {
  return engine.execute(
    `INSERT INTO signal_rows SELECT * REPLACE ({to:UInt32} AS generation) FROM (SELECT * FROM signal_rows FINAL
     WHERE server = {server:String} AND log = {log:String} AND generation = {from:UInt32} AND JSONExtractUInt(data, 'section') < {number:UInt64})`,
    { ...key, from, to, number },
  );
}

type NamedRow = ScanRow & { name: string };

const scanRows = batched(async (reader, streams: (StreamKey & { generation: number })[]) => {
  const names = streams.map(({ server, log, generation }) => `${generation} ${log} ${server}`);
  const sql = `SELECT concat(toString(generation), ' ', log, ' ', server) AS name, time, file_id, offset, kind, ordinal, data FROM signal_rows FINAL
    WHERE ${OF_SERVERS} AND log IN {logs:Array(String)} AND name IN {names:Array(String)}
    ORDER BY server, log, generation, time, file_id, offset, kind, ordinal LIMIT ${ROWS_PER_QUERY} OFFSET {skipped:UInt64}`;
  const which = {
    names,
    servers: streams.map(({ server }) => server),
    logs: [...new Set(streams.map(({ log }) => log))],
  };
  let rows: NamedRow[] = [];
  for (let skipped = 0; rows.length === skipped; skipped += ROWS_PER_QUERY)
    rows = rows.concat(await reader.rows<NamedRow>(sql, { ...which, skipped }));
  const rowsOf = groupBy(rows, ({ name }) => name);
  return names.map((name) => rowsOf.get(name) ?? []);
});

/** The rows of each write in their order, and without the hash. Undefined if any row is not as it was written. */
function writesOf(rows: readonly ScanRow[]): Map<string, ScanRow[]> | undefined {
  const writes = new Map<string, ScanRow[]>();
  for (const [hash = "", own] of groupBy(rows, ({ data }) => HASH_FIELD.exec(data.slice(-HASH_FIELD_LENGTH))?.[1])) {
    const written = own
      .toSorted((a, b) => a.ordinal - b.ordinal)
      .map((row) => ({ ...row, data: `${row.data.slice(0, -HASH_FIELD_LENGTH)}}` }));
    if (hashOfWrite(written) !== hash) return undefined;
    writes.set(hash, written);
  }
  return writes;
}

function compareRows(a: ScanRow, b: ScanRow): number {
  const byKind = Number(a.kind > b.kind) - Number(a.kind < b.kind);
  return a.time - b.time || a.file_id - b.file_id || a.offset - b.offset || byKind || a.ordinal - b.ordinal;
}

/** All that the scanner has found in a stream. Undefined if that is not as it was written. */
export async function storedScanResult(
  reader: Reader,
  key: StreamKey,
  { generation, scanHash }: Pick<StreamCheckpoint, "generation" | "scanHash">,
): Promise<ScanResult | undefined> {
  const writes = writesOf(await scanRows(reader, { ...key, generation }));
  if (!writes) return undefined;
  const latest = new Map<string, ScanRow & { item: never }>();
  for (let hash = scanHash; hash !== undefined; ) {
    const rows = writes.get(hash);
    if (!rows) return undefined;
    for (const row of rows.toReversed()) {
      const { section: _, afterWrite, ...item } = JSON.parse(row.data);
      hash = afterWrite;
      // One record can begin several transactions. Of anything else with one place and kind, the last version counts.
      const ordinal = row.kind === TRANSACTION && item.end === item.time ? item.statements : 0;
      const name = `${row.time} ${row.file_id} ${row.offset} ${row.kind} ${ordinal}`;
      if (!latest.has(name)) latest.set(name, { ...row, ordinal, item: item as never });
    }
  }
  const found = emptyScanResult();
  const { stateEvents, transactions, facts } = found;
  for (const { kind, item } of [...latest.values()].sort(compareRows))
    (kind === TRANSACTION ? transactions : kind.startsWith(FACT) ? facts : stateEvents).push(item);
  return found;
}
