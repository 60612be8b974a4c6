import type { Readable } from "node:stream";
import { StringDecoder } from "node:string_decoder";
import { parseError } from "@clickhouse/client";
import type { Column, ResultPart } from "../engine.js";
import { parseLines } from "../json-rows.js";
import { converterOf } from "./values.js";

// Once a server has begun to answer, its status is 200. If the query then fails, the error comes at the end of the body.

/** Each line says what it is. In the plainer formats, an error can look just like a row. */
export const ROW_FORMAT = "JSONCompactEachRowWithProgress";

/** ClickHouse cuts such an error to 16 KB. */
const HELD_BYTES = 32 * 1024;
const MARK = "__exception__\r\n";

function errorAtEnd(bytes: Buffer, tag: string | undefined): Error | undefined {
  const at = bytes.lastIndexOf(tag === undefined ? `${MARK}Code: ` : `${MARK}${tag}\r\n`);
  return at < 0 ? undefined : parseError(bytes.toString("utf8", at));
}

/**
 * The bytes of a body. The last ones are held back until they are known to be no error. Newer servers mark an error with
 * a random `tag`. Older ones use a mark that a log's text could hold too, so it counts only if they also break off.
 */
export async function* checkedBytes(body: Readable, tag: string | undefined): AsyncGenerator<Buffer> {
  const held: Buffer[] = [];
  let size = 0;
  try {
    for await (const chunk of body as AsyncIterable<Buffer>) {
      held.push(chunk);
      size += chunk.length;
      for (let [first] = held; first && size - first.length >= HELD_BYTES; [first] = held) {
        size -= first.length;
        held.shift();
        yield first;
      }
    }
  } catch (error) {
    // A stream that broke does not hand out what it had already received.
    for (let rest: Buffer | null = body.read(); rest; rest = body.read()) held.push(rest);
    throw errorAtEnd(Buffer.concat(held), tag) ?? error;
  }
  const end = Buffer.concat(held);
  const error = tag === undefined ? undefined : errorAtEnd(end, tag);
  if (error) throw error;
  if (end.length > 0) yield end;
}

interface Line {
  meta?: Column[];
  row?: unknown[];
  totals?: unknown[];
  exception?: string;
}

/** Reads `ROW_FORMAT`. */
export async function* resultParts(bytes: AsyncIterable<Buffer>, zone: string): AsyncGenerator<ResultPart> {
  const decoder = new StringDecoder();
  let [unfinished, columns] = ["", undefined as Column[] | undefined];
  let converters: ((value: unknown) => unknown)[] = [];
  for await (const chunk of bytes) {
    const text = decoder.write(chunk);
    const end = text.lastIndexOf("\n") + 1;
    const lines = end > 0 ? parseLines<Line>(unfinished + text.slice(0, end)) : [];
    unfinished = end > 0 ? text.slice(end) : unfinished + text;
    const rows: unknown[][] = [];
    for (const { meta, totals, row = totals, exception } of lines) {
      if (exception !== undefined) throw parseError(exception);
      if (meta) [columns, converters] = [meta, meta.map(({ type }) => converterOf(type, zone))];
      if (row) rows.push(converters.map((convert, at) => convert(row[at])));
    }
    if (columns) yield { columns, rows };
  }
  if (!columns || unfinished !== "") throw new Error("its answer broke off");
}
