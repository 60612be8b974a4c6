import type { Parameters } from "./engine.js";

/** Every byte but the plainest is written by its number, so no text can end the literal. */
export function stringLiteral(text: string): string {
  const escaped = text.replace(/[^\w .,-]+/g, (odd) => Buffer.from(odd).toString("hex").replace(/../g, "\\x$&"));
  return `'${escaped}'`;
}

/** A value as ClickHouse reads it from text. */
export function textOf(value: Parameters[string], type: string): string {
  if (typeof value !== "object") return String(value);
  return `[${type === "Array(String)" ? value.map((each) => stringLiteral(String(each))) : value}]`;
}

function literalOf(value: Parameters[string], type: string): string {
  const text = textOf(value, type);
  return typeof value === "object" && type === "Array(String)" ? text : stringLiteral(text);
}

/** ClickHouse takes no result of a megabyte for a constant, and IN needs a constant or a subquery. */
const LONGEST_CONSTANT_SET = 100_000;

/** What looks like a placeholder within quotes or a comment is none. A user's query can hold anything there. */
const QUOTED_OR_PLACEHOLDER =
  /'[^'\\]*(?:\\.[^'\\]*)*'|`[^`\\]*(?:\\.[^`\\]*)*`|--[^\n]*|\/\*.*?\*\/|\{(\w+):([\w()]+)\}/gs;

/**
 * Puts the values in place of `{name:Type}`, as ClickHouse would. chdb runs queries with parameters one at a time in the
 * whole process, and a server takes only 1,000 parameters of 128 KB each. `write` can give another expression for a value.
 */
export function withLiterals(
  sql: string,
  parameters: Parameters,
  write?: (name: string, value: Parameters[string], type: string) => string | undefined,
): string {
  return sql.replace(QUOTED_OR_PLACEHOLDER, (match, name: string | undefined, type: string, at: number) => {
    const value = name !== undefined && Object.hasOwn(parameters, name) ? parameters[name] : undefined;
    if (name === undefined || value === undefined) return match;
    const written = write?.(name, value, type) ?? literalOf(value, type);
    if (type === "String") return written;
    const cast = `_CAST(${written}, '${type}')`;
    const isLongSet =
      /\bIN\s+$/.test(sql.slice(Math.max(0, at - 20), at)) && textOf(value, type).length > LONGEST_CONSTANT_SET;
    return isLongSet ? `(SELECT arrayJoin(${cast}))` : cast;
  });
}
