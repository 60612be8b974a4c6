import type { Parameters } from "./engine.js";

/** Every byte but the plainest is written by its number, so no text can end the literal. */
function stringLiteral(text: string): string {
  const escaped = text.replace(/[^\w .,-]+/g, (odd) => Buffer.from(odd).toString("hex").replace(/../g, "\\x$&"));
  return `'${escaped}'`;
}

function literalOf(value: Parameters[string], type: string): string {
  if (typeof value !== "object") return stringLiteral(String(value));
  return type === "Array(String)"
    ? `[${value.map((each) => stringLiteral(String(each)))}]`
    : stringLiteral(`[${value}]`);
}

/**
 * Puts the values in place of `{name:Type}`, as ClickHouse would. chdb runs queries with parameters one at a time in the
 * whole process, so a slow query would hold up every alert.
 */
export function withLiterals(sql: string, parameters: Parameters): string {
  return sql.replace(/\{(\w+):([\w()]+)\}/g, (placeholder, name: string, type: string) => {
    const value = Object.hasOwn(parameters, name) ? parameters[name] : undefined;
    if (value === undefined) return placeholder;
    return type === "String" ? literalOf(value, type) : `_CAST(${literalOf(value, type)}, '${type}')`;
  });
}
