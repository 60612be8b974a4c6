import type { Place, StreamKey } from "../../model/record.js";
import { emptyScanResult, placeOfFact, type ScanResult } from "../../rules/scanning/scan-result.js";
import { groupBy, groupsUpTo } from "../../util/collections.js";
import type { Bookmark, StreamCheckpoint } from "../checkpoints.js";
import { batched, OF_SERVERS } from "../engines/batching.js";
import type { Engine, Reader } from "../engines/engine.js";
import { sectionOf } from "./bookmarks.js";

const TRANSACTION = "transaction";

// A crash loop gives tens of megabytes of these rows, and an insert or a result takes many times its size in memory.
const ROWS_PER_INSERT = 5000;
const ROWS_PER_QUERY = 10_000;

const FACT = "fact ";

export async function addScanResult(
  engine: Engine,
  key: StreamKey,
  stream: StreamCheckpoint,
  found: ScanResult,
): Promise<void> {
  const [{ generation }, section] = [stream, sectionOf(stream)];
  const row = ({ time, fileId, offset }: Place, kind: string, ordinal: number, data: object) => {
    return {
      ...key,
      generation,
      time,
      file_id: fileId,
      offset,
      kind,
      ordinal,
      data: JSON.stringify({ ...data, section }),
    };
  };
  const rows = [
    ...found.stateEvents.map((stateEvent) => row(stateEvent.record, stateEvent.kind, 0, stateEvent)),
    ...found.facts.map((fact) => row(placeOfFact(fact), `${FACT}${fact.kind}`, 0, fact)),
    // One record can begin several transactions.
    ...found.transactions.map((seen) => row(seen, TRANSACTION, seen.end === seen.time ? seen.statements : 0, seen)),
  ];
  for (const part of groupsUpTo(rows, ROWS_PER_INSERT, () => 1)) await engine.insertRows("signal_rows", part);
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

type ScanRow = { name: string; kind: string; data: string };

const scanRows = batched(async (reader, streams: (StreamKey & { generation: number })[]) => {
  const names = streams.map(({ server, log, generation }) => `${generation} ${log} ${server}`);
  const sql = `SELECT concat(toString(generation), ' ', log, ' ', server) AS name, kind, data FROM signal_rows FINAL
    WHERE ${OF_SERVERS} AND log IN {logs:Array(String)} AND name IN {names:Array(String)}
    ORDER BY server, log, generation, time, file_id, offset, kind, ordinal LIMIT ${ROWS_PER_QUERY} OFFSET {skipped:UInt64}`;
  const which = {
    names,
    servers: streams.map(({ server }) => server),
    logs: [...new Set(streams.map(({ log }) => log))],
  };
  let rows: ScanRow[] = [];
  for (let skipped = 0; rows.length === skipped; skipped += ROWS_PER_QUERY)
    rows = rows.concat(await reader.rows<ScanRow>(sql, { ...which, skipped }));
  const rowsOf = groupBy(rows, ({ name }) => name);
  return names.map((name) => rowsOf.get(name) ?? []);
});

export async function storedScanResult(reader: Reader, key: StreamKey, generation: number): Promise<ScanResult> {
  const rows = await scanRows(reader, { ...key, generation });
  const found = emptyScanResult();
  const { stateEvents, transactions, facts } = found;
  for (const { kind, data } of rows) {
    const { section: _, ...item } = JSON.parse(data);
    (kind === TRANSACTION ? transactions : kind.startsWith(FACT) ? facts : stateEvents).push(item);
  }
  return found;
}
