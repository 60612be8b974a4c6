import { randomUUID } from "node:crypto";
import type { Parameters } from "../engine.js";
import { textOf, withLiterals } from "../literals.js";

/** A server takes 128 KB in one field of a form, and 1,000 fields. */
const FIELD_LENGTH = 120_000;
const MOST_VALUES_APART = 500;
/** A shorter value takes less room in the query than its placeholder. */
const LEAST_LENGTH_APART = 64;

export interface RequestBody {
  /** It goes in the URL if there is `data`, and otherwise it is the body. */
  query: string;
  data?: Buffer;
  contentType?: string;
}

function piecesOf(bytes: Buffer): Buffer[] {
  const count = Math.ceil(bytes.length / FIELD_LENGTH);
  return Array.from({ length: count }, (_, at) => bytes.subarray(at * FIELD_LENGTH, (at + 1) * FIELD_LENGTH));
}

function formOf(fields: readonly [string, Buffer][]): RequestBody {
  const boundary = randomUUID();
  const parts = fields.flatMap(([name, value]) => [
    Buffer.from(`--${boundary}\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n`),
    value,
    Buffer.from("\r\n"),
  ]);
  const data = Buffer.concat([...parts, Buffer.from(`--${boundary}--\r\n`)]);
  return { query: "", data, contentType: `multipart/form-data; boundary=${boundary}` };
}

/** The longest values go in pieces, as parameters, which `max_query_size` does not count. */
function withValuesApart(sql: string, parameters: Parameters): RequestBody {
  const longest = Object.entries(parameters)
    .map(([name, value]) => ({ name, length: textOf(value, "Array(String)").length }))
    .filter(({ length }) => length >= LEAST_LENGTH_APART)
    .sort((a, b) => b.length - a.length)
    .slice(0, MOST_VALUES_APART);
  const apart = new Set(longest.map(({ name }) => name));
  const fields = new Map<string, Buffer>();
  const query = withLiterals(sql, parameters, (name, value, type) => {
    if (!apart.has(name)) return undefined;
    // In hex, a cut can fall within no character and no escape.
    const pieces = piecesOf(Buffer.from(Buffer.from(textOf(value, type)).toString("hex")));
    for (const [at, piece] of pieces.entries()) fields.set(`param_${name}_${at}`, piece);
    return `unhex(concat('', ${pieces.map((_, at) => `{${name}_${at}:String}`)}))`;
  });
  // The server joins the fields that are named `query`.
  return formOf([...piecesOf(Buffer.from(query)).map((piece): [string, Buffer] => ["query", piece]), ...fields]);
}

/** A query with its values, however many and long. `longestQuery` is low for a user who may not raise it. */
export function requestBodyOf(sql: string, parameters: Parameters, longestQuery: number): RequestBody {
  const query = withLiterals(sql, parameters);
  return Buffer.byteLength(query) < longestQuery ? { query } : withValuesApart(sql, parameters);
}
