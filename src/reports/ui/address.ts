import { UserError } from "../../util/errors.js";

type Values = Record<string, string | number | undefined>;

/** Relative, so that it stays below the token. */
export function hrefTo(path: string, values: Values = {}): string {
  const given = Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]));
  return `./${path}${given.length > 0 ? `?${new URLSearchParams(given)}` : ""}`;
}

/** A view's path and parameters. All that a view shows follows from them, so each view can be linked to. */
export class Address {
  /** A form sends its empty fields too, and those count as not given. */
  readonly values: Readonly<Record<string, string>>;

  constructor(
    readonly path: string,
    parameters: URLSearchParams,
  ) {
    this.values = Object.fromEntries([...parameters].filter(([, value]) => value !== ""));
  }

  text(name: string): string | undefined {
    return this.values[name];
  }

  required(name: string): string {
    const text = this.text(name);
    if (text === undefined) throw new UserError(`This address lacks its ${name}.`);
    return text;
  }

  number(name: string): number | undefined {
    const text = this.text(name);
    if (text !== undefined && !/^\d{1,16}$/.test(text)) throw new UserError(`${name} must be a whole number.`);
    return text === undefined ? undefined : Number(text);
  }

  /** A time as our own links give it. */
  time(name: string): number {
    const time = Date.parse(this.required(name));
    if (Number.isNaN(time)) throw new UserError(`${name} must be a time, such as 2026-10-01T14:30:00Z.`);
    return time;
  }

  choice<const Value extends string>(name: string, choices: readonly Value[]): Value | undefined {
    const text = this.text(name);
    const chosen = choices.find((choice) => choice === text);
    if (text !== undefined && chosen === undefined)
      throw new UserError(`${name} must be one of ${choices.join(", ")}.`);
    return chosen;
  }

  /** The first page of this view, or of another, with some parameters changed. */
  with(changes: Values, path = this.path): string {
    return hrefTo(path, { ...this.values, page: undefined, after: undefined, ...changes });
  }

  /** Another view of the same server and period. */
  sibling(path: string, values: Values = {}): string {
    const { server, from, to } = this.values;
    return hrefTo(path, { server, from, to, ...values });
  }
}
