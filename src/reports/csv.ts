import type { Rows } from "../store/views/rows.js";

export function cellText(value: unknown): string {
  if (value === null || value === undefined) return "";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

function csvCell(value: unknown, clean: (text: string) => string): string {
  let text = cellText(value);
  // A spreadsheet would run such a cell as a formula.
  if (typeof value === "string" && /^(?:[\t\r]|\s*[=+\-@])/.test(text) && !/^-\d+$/.test(text)) text = `'${text}`;
  text = clean(text);
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A result as CSV that is safe to open in a spreadsheet, a part at a time. */
export async function* csvOf(result: AsyncIterable<Rows> | Iterable<Rows>, clean = (text: string) => text) {
  let first = true;
  for await (const { columns, rows } of result) {
    const lines = first ? [columns.map(({ name }) => name), ...rows] : rows;
    first = false;
    yield lines.map((row) => `${row.map((value) => csvCell(value, clean)).join(",")}\n`).join("");
  }
}
