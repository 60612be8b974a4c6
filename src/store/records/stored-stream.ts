import type { StoredStream } from "../../ingest/streams/stored-stream.js";
import type { StreamKey } from "../../model/record.js";
import type { Reader } from "../engines/engine.js";
import { storedFiles } from "../tables/checkpoints.js";
import { IN_SPAN, STREAM_EVENTS, selectRecords } from "./stored-records.js";

export function storedStream(reader: Reader, key: StreamKey): StoredStream {
  const inFiles = `${STREAM_EVENTS} AND file_id IN {fileIds:Array(UInt64)} AND offset BETWEEN {first:UInt64} AND {last:UInt64}`;
  return {
    files: async (since) => (await storedFiles(reader, since, key)).map(({ checkpoint }) => checkpoint),
    records: {
      inFiles: (fileIds, first, last) => selectRecords(reader, inFiles, { ...key, fileIds, first, last }),
      within: ({ start, end }) => selectRecords(reader, `${STREAM_EVENTS} AND ${IN_SPAN}`, { ...key, start, end }),
    },
  };
}
