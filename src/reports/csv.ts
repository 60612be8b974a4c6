import type { Rows } from "../store/views/rows.js";
import { printable } from "../util/printable.js";

export function cellText(value: unknown): string {
  if (value === null || value === undefined) return "";
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

/** A file may be shown on a terminal too. Tabs and line breaks stay, since they move nothing that is already shown. */
function withoutEscapes(text: string): string {
  return text.replace(/(?:[^\t\r\n]+|\r(?!\n))/g, printable);
}

function csvCell(value: unknown, clean: (text: string) => string): string {
  let text = cellText(value);
  // A spreadsheet would run such a cell as a formula.
  if (typeof value === "string" && /^(?:[\t\r]|\s*[=+\-@])/.test(text) && !/^-\d+$/.test(text)) text = `'${text}`;
  text = clean(text);
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

/** A result as CSV that is safe to open in a spreadsheet and to show on a terminal, a part at a time. */
export async function* csvOf(result: AsyncIterable<Rows> | Iterable<Rows>, clean = withoutEscapes) {
  let first = true;
  for await (const { columns, rows } of result) {
    const lines = first ? [columns.map(({ name }) => name), ...rows] : rows;
    first = false;
    yield lines.map((row) => `${row.map((value) => csvCell(value, clean)).join(",")}\n`).join("");
  }
}
