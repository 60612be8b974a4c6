import { DateTime } from "luxon";

// A user with `readonly = 1` cannot choose how the server writes times, large integers and tuples in JSON.

type Convert = (value: unknown) => unknown;

const unchanged: Convert = (value) => value;

/** What stands between a type's brackets, divided at its own commas. */
function argumentsOf(list: string): string[] {
  const found = [""];
  let depth = 0;
  for (const [token] of list.matchAll(/'(?:[^'\\]|\\.)*'|`(?:[^`\\]|\\.)*`|./gs)) {
    depth += Number(token === "(") - Number(token === ")");
    if (token === "," && depth === 0) found.push("");
    else found[found.length - 1] += token;
  }
  return found.map((each) => each.trim());
}

function toInteger(value: unknown): unknown {
  return typeof value === "string" && Number.isSafeInteger(Number(value)) ? Number(value) : value;
}

function toFraction(value: unknown): unknown {
  if (typeof value !== "string" || /^-?\d{16,}$/.test(value)) return toInteger(value);
  return Number.isFinite(Number(value)) ? Number(value) : null;
}

/** The server writes ISO 8601, local time, or seconds since 1970. */
function timeConverter(digits: number, zone: string): Convert {
  return (value) => {
    const [whole = "", fraction = ""] = String(value).replace(/Z$/, "").split(".");
    let seconds = whole.replace(" ", "T");
    if (!whole.includes(":")) seconds = new Date(Number(whole) * 1000).toISOString();
    else if (whole.includes(" ") && zone !== "UTC") seconds = DateTime.fromSQL(whole, { zone }).toUTC().toISO() ?? "";
    return `${seconds.slice(0, 19)}${digits > 0 ? `.${fraction.padEnd(digits, "0")}` : ""}Z`;
  };
}

function tupleConverter(elements: readonly string[], zone: string): Convert {
  const fields = elements.map((element) => {
    const [, name, type = element] = /^(\w+|`(?:[^`\\]|\\.)*`)\s+(.*)$/s.exec(element) ?? [];
    return { name: name?.replace(/^`|`$|\\(.)/g, "$1"), convert: converterOf(type, zone) };
  });
  if (fields.some(({ name }) => name === undefined))
    return (value) => (value as unknown[]).map((each, at) => fields[at]?.convert(each));
  return (value) =>
    Object.fromEntries(
      fields.map(({ name = "", convert }, at) => [
        name,
        convert(Array.isArray(value) ? value[at] : ((value as Record<string, unknown>)[name] ?? null)),
      ]),
    );
}

/** Gives a type's values the form that they have under `SETTINGS`. `zone` is that of times whose type names none. */
export function converterOf(type: string, zone: string): Convert {
  const [, name = "", list = ""] = /^(\w+)(?:\((.*)\))?$/s.exec(type) ?? [];
  const inner = argumentsOf(list);
  const last = inner.at(-1) ?? "";
  if (/^U?Int(?:64|128|256)$/.test(name)) return toInteger;
  if (/^(?:Float64|Float32|Decimal)$/.test(name)) return toFraction;
  if (name.startsWith("DateTime")) return timeConverter(Number(inner[0]) || 0, /'(.*)'/.exec(last)?.[1] ?? zone);
  if (name === "Tuple") return tupleConverter(inner, zone);
  if (!/^(?:Nullable|LowCardinality|SimpleAggregateFunction|Array|Map)$/.test(name)) return unchanged;
  const convert = converterOf(last, zone);
  if (convert === unchanged) return unchanged;
  if (name === "Array") return (value) => (value as unknown[]).map(convert);
  if (name !== "Map") return (value) => (value === null ? null : convert(value));
  return (value) =>
    Array.isArray(value)
      ? value
      : Object.fromEntries(Object.entries(value as object).map(([key, each]) => [key, convert(each)]));
}
