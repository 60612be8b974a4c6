import { EventBatch } from "../../src/model/event-batch.js";
import { createParser } from "../../src/parsers/create-parser.js";
import { FileParser } from "../../src/parsers/file-parser.js";
import { RowWriter } from "../../src/parsers/row-writer.js";
import { WallClock, zoneNamed } from "../../src/parsers/wall-clock.js";
import { auditQuery, general, note, textOf } from "./lines.js";

/** Parses a whole log. At each of `cuts` it makes a new parser from the saved state, as a restart would. */
export function parse(
  log,
  input,
  { cuts = [], tz = "UTC", maskLiterals = false, wrapper = "none", format = { log, wrapper } } = {},
) {
  const bytes = Buffer.from(input);
  const batch = new EventBatch(log);
  const out = new RowWriter(batch, maskLiterals);
  let [state, position] = [
    { time: 0, timeAssumed: true },
    { offset: 0, firstRecord: 0 },
  ];
  const ends = [...cuts.toSorted((a, b) => a - b), bytes.length];
  ends.forEach((end, index) => {
    const parser = createParser(log, new WallClock(zoneNamed(tz)), state);
    const fileParser = new FileParser(format, parser, position);
    fileParser.push(bytes.subarray(position.offset, Math.max(end, position.offset)), out);
    if (index === ends.length - 1) fileParser.finish(out);
    [state, position] = [JSON.parse(JSON.stringify(parser.save())), fileParser.position];
  });
  return [...batch.records()];
}

export const latin1 = (text) => Buffer.from(text, "latin1");

// The record that a text becomes in each log.
export const inGeneral = (sql, options = {}) => parse("general", textOf([general(0, 1, sql)]), options)[0];
export const inAudit = (sql) => parse("audit", textOf([auditQuery(0, 1, 1, sql), auditQuery(0, 1, 2, "DO 1")]))[0];
export const inError = (text, options = {}) => parse("error", textOf([note(0, text, "ERROR")]), options)[0];
