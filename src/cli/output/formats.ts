import type { Zone } from "luxon";
import { cellText, csvOf } from "../../reports/csv.js";
import { isTimeType, objectsOf, type Rows, rowsOf } from "../../store/views/rows.js";
import { localTime } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import type { Format } from "../flags.js";
import { lineWidth, paint, print, wrap } from "./terminal.js";

type Result = AsyncIterable<Rows> | Iterable<Rows>;

type Output = { format: Format; zone: Zone };

const WIDEST_PADDING = 60;

async function printCsv(result: Result): Promise<void> {
  for await (const text of csvOf(result, process.stdout.isTTY ? printable : undefined)) await print(text);
}

async function printJson(result: Result, asArray: boolean): Promise<void> {
  let count = 0;
  for await (const part of result) {
    const lines = objectsOf(part).map((row) => printable(JSON.stringify(row)));
    await print(lines.map((line) => (asArray ? `${count++ === 0 ? "[" : ","}\n${line}` : `${line}\n`)).join(""));
  }
  if (asArray) await print(count === 0 ? "[]\n" : "\n]\n");
}

/** The first rows set the columns' widths, so that a long result need not be held. */
async function printTable(result: Result, zone: Zone): Promise<void> {
  let widths: number[] | undefined;
  let header: string[] = [];
  const line = (cells: string[]) => {
    const lead = cells
      .slice(0, -1)
      .map((cell, at) => `${cell.padEnd(widths?.[at] ?? 0)}  `)
      .join("");
    const last = cells.at(-1) ?? "";
    return `${(lead + (lineWidth() - lead.length >= 30 ? wrap(last, lead.length) : last)).trimEnd()}\n`;
  };
  for await (const { columns, rows } of result) {
    const isTime = columns.map(({ type }) => isTimeType(type));
    const cells = rows.map((row) =>
      row.map((value, at) => (isTime[at] && value ? localTime(String(value), zone) : printable(cellText(value)))),
    );
    header = columns.map(({ name }, at) => printable(isTime[at] ? `${name} (${zone.name})` : name));
    if (!widths && cells.length > 0) {
      widths = header.map((name, at) =>
        cells.reduce((widest, row) => Math.max(widest, Math.min(row[at]?.length ?? 0, WIDEST_PADDING)), name.length),
      );
      await print(paint("bold", line(header)));
    }
    await print(cells.map(line).join(""));
  }
  if (!widths) await print(paint("bold", line(header)));
}

export function printResult(result: Result, { format, zone }: Output): Promise<void> {
  if (format === "table") return printTable(result, zone);
  return format === "csv" ? printCsv(result) : printJson(result, format === "json");
}

/** Prints some fields of some objects. */
export function printRows<Row>(objects: readonly Row[], fields: readonly (keyof Row & string)[], output: Output) {
  return printResult([rowsOf(objects, fields)], output);
}
