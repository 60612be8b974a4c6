import type { Column } from "./engine.js";

export const WITH_HEADER = "JSONCompactEachRowWithNamesAndTypes";

/** From the first two lines of that format. */
export function columnsOf(names: readonly unknown[], types: readonly unknown[]): Column[] {
  return names.map((name, at) => ({ name: String(name), type: String(types[at]) }));
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d.e+]+/g;

/** Parses a line of JSON, keeping as strings the integers that a JavaScript number would round. */
function parseLine<Row>(line: string): Row {
  if (!/[,[:] ?-?\d{16}/.test(line)) return JSON.parse(line) as Row;
  const rounds = (token: string) => /^-?\d{16,}$/.test(token) && !Number.isSafeInteger(Number(token));
  return JSON.parse(line.replace(STRING_OR_NUMBER, (token) => (rounds(token) ? `"${token}"` : token))) as Row;
}

export function parseLines<Row>(text: string): Row[] {
  return text.split("\n").flatMap((line) => (line ? [parseLine<Row>(line)] : []));
}

/** JSON for ClickHouse, which refuses half of a surrogate pair. Cutting a text can leave one. */
export function toLines(rows: readonly object[]): string {
  const whole = (_key: string, value: unknown) => (typeof value === "string" ? Buffer.from(value).toString() : value);
  return rows.map((row) => `${JSON.stringify(row, whole)}\n`).join("");
}
