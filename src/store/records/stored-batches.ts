import type { ChainKey } from "../../model/chain.js";
import { EventBatch } from "../../model/event-batch.js";
import { bytesOf, type EventColumns, type Names, numbersIn } from "../../model/event-columns.js";
import { OP, type Operation, type StatementClass, type StreamKey } from "../../model/record.js";
import { holdsSeveral } from "../../parsers/sql/digest.js";
import type { Reader } from "../engines/engine.js";
import { BLOCK_COLUMNS, eventBlocks } from "./event-block-reader.js";
import { BY_TIME, type RowRange } from "./row-ranges.js";
import { STREAM_EVENTS } from "./stored-records.js";

/** The rows of a stream that meet a condition, in order. Each block is valid only until the next is asked for. */
export function streamBlocks(
  reader: Reader,
  key: ChainKey,
  { condition, parameters, order = BY_TIME }: RowRange,
): AsyncGenerator<EventColumns> {
  const sql = `SELECT ${BLOCK_COLUMNS} FROM ${STREAM_EVENTS} AND ${condition} ORDER BY ${order}`;
  return eventBlocks(reader.native(sql, { ...key, ...parameters }));
}

/** Fills a column with the codes of values that some stored columns spell. `codeOf` runs once for each spelling. */
function putCodes(
  target: Int32Array | Uint8Array,
  length: number,
  columns: readonly Names[],
  codeOf: (...spelling: string[]) => number,
): void {
  const known = new Map<number, number>();
  for (let row = 0; row < length; row++) {
    let key = 0;
    for (const { codes, values } of columns) key = key * values.length + (codes[row] as number);
    let code = known.get(key);
    if (code === undefined) {
      code = codeOf(...columns.map(({ codes, values }) => String(values[codes[row] as number])));
      known.set(key, code);
    }
    target[row] = code;
  }
}

function putFiles({ file, files, length }: EventBatch, fileIds: Float64Array, { codes, values }: Names): void {
  for (let row = 0; row < length; row++) {
    const isAsBefore = row > 0 && fileIds[row] === fileIds[row - 1] && codes[row] === codes[row - 1];
    file[row] = isAsBefore
      ? (file[row - 1] as number)
      : files.codeOf({ fileId: fileIds[row] as number, file: String(values[codes[row] as number]) });
  }
}

/** The inverse of `columnsOf`. */
function fill(batch: EventBatch, { length, numbers, names, text }: EventColumns): void {
  batch.clear();
  batch.resize(length);
  batch.time.set(numbersIn(numbers.time));
  batch.offset.set(numbersIn(numbers.offset));
  batch.connectionId.set(numbersIn(numbers.connection_id));
  batch.queryId.set(numbersIn(numbers.query_id));
  bytesOf(batch.retcode).set(numbers.retcode);
  batch.flags.set(numbers.flags);
  batch.text.appendEncoded(text.bytes);
  batch.textEnd.set(text.ends);
  putFiles(batch, numbersIn(numbers.file_id), names.file);
  putCodes(batch.operation, length, [names.operation], (name) => OP[name as Operation]);
  putCodes(batch.database, length, [names.database], (name) => batch.databases.codeOf(name));
  putCodes(batch.client, length, [names.server_host, names.user, names.host], (serverHost, user, host) =>
    batch.clients.codeOf({ serverHost, user, host }),
  );
  putCodes(batch.digest, length, [names.verb, names.class, names.fingerprint], (verb, kind, fingerprint) =>
    batch.digests.codeOf({
      verb,
      statementClass: kind as StatementClass,
      fingerprint,
      multiple: holdsSeveral(fingerprint),
    }),
  );
}

/** Like `streamBlocks`, as batches for the scanner. No record becomes an object, since a stream may have billions. */
export async function* streamBatches(reader: Reader, key: StreamKey, range: RowRange): AsyncGenerator<EventBatch> {
  const batch = new EventBatch(key.log);
  for await (const block of streamBlocks(reader, key, range)) {
    fill(batch, block);
    yield batch;
  }
}
