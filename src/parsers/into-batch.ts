import type { EventBatch, RowDraft } from "../model/event-batch.js";
import type { TextColumn } from "../model/text-column.js";
import * as layout from "./assembly/layout.js";
import type { FastPath } from "./fast-path.js";

const { CLIENT, CONNECTION_ID, DATABASE, DIGEST, FIELDS, OPERATION, POSITION, QUERY_ID, RETCODE, TEXT_END, TIME } =
  layout;

/** From here on a call of the runtime is faster than a loop. */
const LONG = 100;

/** Copies bytes into a column's draft. */
export function copyText(source: DataView, start: number, end: number, column: TextColumn): void {
  column.reserve(end - start);
  const { view, draftStart } = column;
  column.draftEnd = draftStart + end - start;
  if (end - start >= LONG) {
    column.bytes.set(new Uint8Array(source.buffer, source.byteOffset + start, end - start), draftStart);
    return;
  }
  let at = start;
  let written = draftStart;
  for (; at + 4 <= end; at += 4, written += 4) view.setInt32(written, source.getInt32(at, true), true);
  for (; at < end; at++) view.setUint8(written++, source.getUint8(at));
}

/** Appends some records of the fast path's run. Their chunk begins at the offset `base`. */
export function appendRun(
  batch: EventBatch,
  { records, bytes, runTexts }: FastPath,
  from: number,
  to: number,
  base: number,
  { file, flags }: RowDraft,
): void {
  const textStart = from === 0 ? 0 : (records[(from - 1) * FIELDS + TEXT_END] as number);
  const textEnd = records[(to - 1) * FIELDS + TEXT_END] as number;
  const shift = batch.text.appendEncoded(bytes.subarray(runTexts + textStart, runTexts + textEnd)) - textStart;
  let row = batch.length;
  batch.resize(row + to - from);
  for (let at = from * FIELDS; at < to * FIELDS; at += FIELDS, row++) {
    batch.offset[row] = base + (records[at + POSITION] as number);
    batch.time[row] = records[at + TIME] as number;
    batch.connectionId[row] = records[at + CONNECTION_ID] as number;
    batch.queryId[row] = records[at + QUERY_ID] as number;
    batch.retcode[row] = records[at + RETCODE] as number;
    batch.operation[row] = records[at + OPERATION] as number;
    batch.client[row] = records[at + CLIENT] as number;
    batch.database[row] = records[at + DATABASE] as number;
    batch.digest[row] = records[at + DIGEST] as number;
    batch.textEnd[row] = shift + (records[at + TEXT_END] as number);
    batch.file[row] = file;
    batch.flags[row] = flags;
  }
}
