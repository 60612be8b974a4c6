import type { Column, Parameters, Reader } from "../engines/engine.js";

/** Some rows of a result, as the commands print them. */
export interface Rows {
  columns: Column[];
  rows: unknown[][];
}

/** Whether a column of this type holds one time, which people read in their own zone. */
export function isTimeType(type: string): boolean {
  return /^(?:Nullable\()?DateTime/.test(type);
}

function withoutZeroFraction(value: unknown): unknown {
  if (typeof value === "string") return value.replace(/^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)\.0+Z$/, "$1Z");
  if (Array.isArray(value)) return value.map(withoutZeroFraction);
  if (value === null || typeof value !== "object") return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, inner]) => [key, key === "text" ? inner : withoutZeroFraction(inner)]),
  );
}

export async function* select(reader: Reader, sql: string, parameters: Parameters): AsyncGenerator<Rows> {
  for await (const { columns, rows } of reader.stream(sql, parameters)) {
    const times = columns.flatMap(({ type }, at) => (type.includes("DateTime64") ? [at] : []));
    for (const row of rows) for (const at of times) row[at] = withoutZeroFraction(row[at]);
    yield { columns, rows };
  }
}

export function objectsOf<Row>({ columns, rows }: Rows): Row[] {
  return rows.map((row) => Object.fromEntries(columns.map(({ name }, at) => [name, row[at]])) as Row);
}

export async function allObjects<Row>(result: AsyncIterable<Rows>): Promise<Row[]> {
  const parts: Row[][] = [];
  for await (const part of result) parts.push(objectsOf<Row>(part));
  return parts.flat();
}

const TIME_FIELDS = new Set(["time", "start", "end", "declared", "acknowledged"]);

/** Some fields of some objects, as a result. */
export function rowsOf<Row>(objects: readonly Row[], fields: readonly (keyof Row & string)[]): Rows {
  const columns = fields.map((name) => ({ name, type: TIME_FIELDS.has(name) ? "DateTime" : "" }));
  return { columns, rows: objects.map((object) => fields.map((field) => object[field])) };
}
