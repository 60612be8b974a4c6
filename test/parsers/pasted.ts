import { expect } from "vitest";
import { flagNames } from "../../src/model/record.js";
import { Survey } from "../../src/parsers/recognise.js";
import { textOf } from "../support/lines.js";
import { parse } from "../support/parse.js";

export function formatsOf(bytes) {
  const survey = new Survey(bytes, { yearFrom: Date.UTC(2026, 0) });
  if (!survey.isSettled) survey.look(bytes, false);
  if (!survey.isSettled) survey.look(bytes.subarray(survey.surveyed), true);
  return survey.logs;
}

/** The records of all logs in some lines, in the file's order. It checks that restarts on the way change nothing. */
export function read(...lines) {
  const bytes = Buffer.from(textOf(lines), "latin1");
  const step = Math.max(13, Math.ceil(bytes.length / 16));
  const cuts = Array.from({ length: bytes.length / step }, (_, at) => (at + 1) * step);
  const records = formatsOf(bytes).flatMap((format) => {
    const whole = parse(format.log, bytes, { format });
    expect(parse(format.log, bytes, { format, cuts })).toEqual(whole);
    return whole.map((record) => ({ ...record, origin: format.origin, flags: flagNames(record.flags) }));
  });
  expect(new Set(records.map(({ offset }) => offset)).size).toBe(records.length);
  return records.sort((a, b) => a.offset - b.offset);
}

export const brief = (records) => records.map(({ operation, text }) => `${operation} ${text}`);
export const parsedOf = (records) => records.filter(({ operation }) => operation !== "UNPARSED");
export const unparsedOf = (records) =>
  records.flatMap(({ operation, text }) => (operation === "UNPARSED" ? [text] : []));
export const fieldsOf = (records) => records.map(({ offset, origin, ...fields }) => fields);
