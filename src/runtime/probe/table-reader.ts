import type { TableRows } from "../../ingest/live/log-table.js";
import { newFileId } from "../../ingest/streams/file-ids.js";
import { initialParserState } from "../../ingest/streams/read-records.js";
import { createParser } from "../../parsers/create-parser.js";
import { FileParser } from "../../parsers/file-parser.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import type { StoreWriter } from "../../sinks/store-writer.js";

const TABLE = "mysql.general_log";

/** Treats the general log's table as one endless file. Reading rows again after a crash then gives the same records. */
export function writeTableRows(writer: StoreWriter, { bytes, cursor, wasCut }: TableRows): void {
  if (bytes.length === 0) return;
  const firstTime = Date.parse(bytes.toString("latin1", 0, bytes.indexOf("\t")));
  const { table, currentFile } = writer.checkpoint;
  const goesOn = table && table.fileId === currentFile;
  const { fileId, offset } = goesOn
    ? table
    : { fileId: newFileId(firstTime, "0", currentFile === null ? [] : [currentFile]), offset: 0 };
  const parser = createParser(
    "general",
    new WallClock(zoneNamed("UTC")),
    table?.parser ?? initialParserState(firstTime),
  );
  writer.beginFile({ fileId, file: TABLE }, goesOn || firstTime >= writer.latest, []);
  const fileParser = new FileParser(
    { log: "general", wrapper: "escaped-table" },
    parser,
    { offset, firstRecord: offset, followsJump: wasCut },
    Infinity,
  );
  fileParser.push(bytes, writer.out);
  fileParser.finish(writer.out);
  writer.advanceTo({ table: { cursor, fileId, offset: offset + bytes.length, parser: parser.save() } });
}
