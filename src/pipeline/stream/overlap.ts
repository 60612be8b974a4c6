import type { LogRecord } from "../../model/record.js";
import type { Parser } from "../../parsers/parser.js";
import { recordsWithin } from "../../reading/stored-records.js";
import type { StreamKey } from "../../sinks/checkpoints.js";
import type { Reader } from "../../sinks/clickhouse/engine.js";
import type { Source } from "../examine.js";
import { readRecords } from "../read-records.js";

/** On a change of path the plugin writes one record to both files, and those are two records. */
const SHORTEST_RUN_IN_SERVERS_FILE = 3;

function keyOf({ time, operation, connectionId, queryId, user, fingerprint, text }: LogRecord): string {
  return JSON.stringify([time, operation, connectionId, queryId, user, fingerprint || text]);
}

/**
 * Which of a new file's records other files have brought already: the same day in another format, or a download that
 * overlaps another. Gives ranges of offsets, and whether that is all of the file.
 */
export async function repeatedRecords(
  reader: Reader,
  key: StreamKey,
  source: Source,
  parser: Parser,
  maskLiterals: boolean,
) {
  const shortestRun = source.file.inArchive || source.format.wrapper !== "none" ? 1 : SHORTEST_RUN_IN_SERVERS_FILE;
  const runs: { range: [number, number]; length: number }[] = [];
  let [total, inRun] = [0, false];
  // A stored record accounts for one of the new ones only, also where a second spans two chunks.
  let used = new Set<string>();
  for await (const { records } of readRecords(source, 0, parser, maskLiterals)) {
    if (records.length === 0) continue;
    const times = records.map(({ time }) => time).sort((a, b) => a - b);
    const stored = await recordsWithin(reader, key, { start: times[0] ?? 0, end: times.at(-1) ?? 0 });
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
