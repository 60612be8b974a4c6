import { errorName } from "../../model/error-name.js";
import type { EventBatch } from "../../model/event-batch.js";
import { OPERATIONS } from "../../model/operation.js";
import { NativeBlock } from "./native-block.js";

function errorNames({ retcode, length }: EventBatch): { codes: Int32Array; names: string[] } {
  const codes = new Int32Array(length);
  const codeOf = new Map([[0, 0]]);
  for (let row = 0; row < length; row++) {
    const failure = retcode[row] as number;
    if (failure <= 0) continue;
    if (!codeOf.has(failure)) codeOf.set(failure, codeOf.size);
    codes[row] = codeOf.get(failure) ?? 0;
  }
  return { codes, names: [...codeOf.keys()].map(errorName) };
}

function fileIds({ file, files, length }: EventBatch): Float64Array {
  const idOfCode = Float64Array.from(files.values, ({ fileId }) => fileId);
  const ids = new Float64Array(length);
  for (let row = 0; row < length; row++) ids[row] = idOfCode[file[row] as number] as number;
  return ids;
}

/** A batch as rows of `event_rows`. The block shares the batch's buffers. */
export function eventBlock(server: string, batch: EventBatch): NativeBlock {
  const { length } = batch;
  const [clients, shapes, errors] = [batch.clients.values, batch.shapes.values, errorNames(batch)];
  const block = new NativeBlock(length);
  block.dictionaries(new Uint8Array(length), { server: [server], log: [batch.log] });
  block.integers("time", "DateTime64(3, 'UTC')", batch.time);
  block.integers("file_id", "UInt64", fileIds(batch));
  block.integers("offset", "UInt64", batch.offset);
  block.integers("connection_id", "UInt64", batch.connectionId);
  block.integers("query_id", "UInt64", batch.queryId);
  block.dictionaries(batch.file, { file: batch.files.values.map(({ file }) => file) });
  block.dictionaries(batch.operation, { operation: OPERATIONS });
  block.dictionaries(batch.client, {
    server_host: clients.map(({ serverHost }) => serverHost),
    user: clients.map(({ user }) => user),
    host: clients.map(({ host }) => host),
  });
  block.dictionaries(batch.database, { database: batch.databases.values });
  block.dictionaries(batch.shape, {
    verb: shapes.map(({ verb }) => verb),
    class: shapes.map(({ statementClass }) => statementClass),
    fingerprint: shapes.map(({ fingerprint }) => fingerprint),
  });
  block.dictionaries(errors.codes, { error_name: errors.names });
  block.raw("text", "String", batch.text.encoded());
  block.raw("retcode", "Int32", batch.retcode.subarray(0, length));
  block.raw("flags", "UInt8", batch.flags.subarray(0, length));
  return block;
}
