import { FLAG, type LogRecord } from "../../model/record.js";
import { ASCII } from "../../parsers/ascii.js";
import type { Parser } from "../../parsers/parser.js";
import { groupBy } from "../../util/collections.js";
import { SECOND, secondOf } from "../../util/time.js";
import type { LogSource } from "../files/examine.js";
import { type ReadableLog, readRecords } from "./read-records.js";
import type { StoredRecords } from "./stored-stream.js";

/** On a change of path the plugin writes one record to both files, and those are two records. */
const SHORTEST_RUN_IN_SERVERS_FILE = 3;

/** It leaves out the user and fractions of a second, because not every form of the general log has them. */
function keyOf({ time, operation, connectionId, queryId, fingerprint, text }: LogRecord): string {
  return JSON.stringify([secondOf(time), operation, connectionId, queryId, fingerprint || text]);
}

/**
 * Which of a new file's records other files have brought already: the same day in another format, or a download that
 * overlaps another. Of a file that has `grown`, only the new part is compared. Gives ranges of offsets, and whether that is all of the file.
 */
export async function repeatedRecords(
  storedRecords: StoredRecords,
  source: ReadableLog,
  parser: Parser,
  maskLiterals: boolean,
  grown?: { fileId: number; from: number },
) {
  const shortestRun = source.file.inZip || source.format.wrapper !== "none" ? 1 : SHORTEST_RUN_IN_SERVERS_FILE;
  const runs: { range: [number, number]; length: number }[] = [];
  let [total, inRun] = [0, false];
  // A stored record accounts for one of the new ones only, also where a second spans two chunks.
  let used = new Set<string>();
  for await (const chunk of readRecords(source, 0, parser, maskLiterals)) {
    const records = chunk.records.filter(({ offset }) => offset >= (grown?.from ?? 0));
    if (records.length === 0) continue;
    const times = records.map(({ time }) => time).sort((a, b) => a - b);
    const span = { start: secondOf(times[0] ?? 0), end: secondOf(times.at(-1) ?? 0) + SECOND - 1 };
    const stored = (await storedRecords.within(span)).filter(({ fileId }) => fileId !== grown?.fileId);
    const places = stored.map(({ fileId, offset }) => `${fileId} ${offset}`);
    const unused = new Map<string, number[]>();
    stored.forEach((record, at) => {
      if (!used.has(places[at] ?? "") && !unused.get(keyOf(record))?.push(at)) unused.set(keyOf(record), [at]);
    });
    used = new Set(places.filter((place) => used.has(place)));
    for (const record of records) {
      const twin = unused.get(keyOf(record))?.shift();
      total++;
      if (twin !== undefined && !inRun) runs.push({ range: [record.offset, record.offset], length: 0 });
      inRun = twin !== undefined;
      const run = runs.at(-1);
      if (twin === undefined || !run) continue;
      used.add(places[twin] ?? "");
      [run.range[1], run.length] = [record.offset, run.length + 1];
    }
  }
  const repeated = runs.filter(({ length }) => length >= shortestRun || (length === total && total > 1));
  return { ranges: repeated.map(({ range }) => range), isAll: repeated[0]?.length === total };
}

/** What stays the same whichever files came before, and whether or not literals are masked. */
function versionKeyOf({ offset, operation, connectionId, queryId, fingerprint, log, time }: LogRecord): string {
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
    const versions = groupBy(stored, versionKeyOf);
    const isStored = (record: LogRecord) =>
      versions.get(versionKeyOf(record))?.some(({ text, flags }) => text === record.text || flags & FLAG.redacted);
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
