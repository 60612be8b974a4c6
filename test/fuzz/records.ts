import { deepStrictEqual, ok } from "node:assert";
import { EventBatch } from "../../src/model/event-batch.js";
import { createParser } from "../../src/parsers/create-parser.js";
import { FileParser } from "../../src/parsers/file-parser.js";
import { RowWriter } from "../../src/parsers/row-writer.js";
import { WallClock, zoneNamed } from "../../src/parsers/wall-clock.js";
import { parse } from "../support/parse.js";

/** Feeds a file in chunks, and checks that the spans which were taken tile it, each with its own rows. */
function recordsOf(format, bytes, cuts, longestRecord = undefined) {
  const batch = new EventBatch(format.log);
  let [taken, rows] = [0, 0];
  const out = new RowWriter(batch, false, ({ position, bytes: span, firstRow }) => {
    deepStrictEqual([position.offset, firstRow], [taken, rows], "a span begins where the last one ended");
    ok(longestRecord || span.equals(bytes.subarray(taken, taken + span.length)), "a span has the file's bytes");
    [taken, rows] = [taken + span.length, batch.length];
  });
  const parser = createParser(format.log, new WallClock(zoneNamed("UTC")), { time: 0, timeAssumed: true });
  const file = new FileParser(format, parser, { offset: 0, firstRecord: 0 }, longestRecord);
  [...cuts, bytes.length].reduce((start, end) => {
    file.push(bytes.subarray(start, end), out);
    return end;
  }, 0);
  file.finish(out);
  deepStrictEqual(taken, bytes.length, "the spans reach the end of the file");
  const records = [...batch.records()];
  for (const [at, { offset, time, connectionId, queryId }] of records.entries()) {
    ok(offset > (records[at - 1]?.offset ?? -1) && offset < bytes.length, `the offset ${offset} is its own`);
    ok(
      [time, connectionId, queryId].every((number) => Number.isSafeInteger(number) && number >= 0) && time < 1e14,
      `the record at ${offset} can be stored`,
    );
  }
  return records;
}

/** The same records come from a whole file, from its chunks, and with a restart after each chunk. */
export function checkedRecords(format, bytes, chunkEnds) {
  const cuts = chunkEnds.map((end) => end % (bytes.length + 1)).sort((a, b) => a - b);
  const whole = recordsOf(format, bytes, []);
  deepStrictEqual(recordsOf(format, bytes, cuts), whole);
  deepStrictEqual(parse(format.log, bytes, { format, cuts }), whole);
  // The binary log's parser never keeps back as much as a longest record.
  if (format.log !== "binlog") recordsOf(format, bytes, cuts, 300);
  return whole;
}
