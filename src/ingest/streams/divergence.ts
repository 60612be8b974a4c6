import { FLAG, type LogRecord } from "../../model/record.js";
import { ASCII } from "../../parsers/ascii.js";
import type { Parser } from "../../parsers/parser.js";
import { groupBy } from "../../util/collections.js";
import type { LogSource } from "../files/examine.js";
import { readRecords } from "./read-records.js";
import type { StoredRecords } from "./stored-stream.js";

/** What stays the same whichever files came before, and whether or not literals are masked. */
function keyOf({ offset, operation, connectionId, queryId, fingerprint, log, time }: LogRecord): string {
  return JSON.stringify([offset, operation, connectionId, queryId, fingerprint, log === "general" ? 0 : time]);
}

/** A file's first record that none of some stored files has. Undefined if it is an earlier copy of one. */
export async function firstDifference(
  storedRecords: StoredRecords,
  source: LogSource,
  parser: Parser,
  fileIds: number[],
) {
  for await (const { records, last } of readRecords(source, 0, parser, false)) {
    const [first, final] = [records[0], records.at(-1)];
    if (!first || !final) continue;
    const stored = await storedRecords.inFiles(fileIds, first.offset, final.offset);
    const versions = groupBy(stored, keyOf);
    const isStored = (record: LogRecord) =>
      versions.get(keyOf(record))?.some(({ text, flags }) => text === record.text || flags & FLAG.redacted);
    const different = records.find((record) => !isStored(record));
    if (!different) continue;
    // A copy may end in the middle of a record.
    const mayBeCut =
      last &&
      (different.log === "general" || (await source.file.bytes(different.offset, Infinity)).at(-1) !== ASCII.NEWLINE);
    const continuesStored =
      stored.some((each) => each.offset === different.offset) || different.operation === "UNPARSED";
    if (!(mayBeCut && continuesStored)) return different;
  }
  return undefined;
}
