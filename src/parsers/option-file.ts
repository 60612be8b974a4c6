import { UserError } from "../util/errors.js";

const CLIENT_GROUPS = new Set(["client", "client-server", "client-mariadb", "dbwitness"]);
export const SERVER_GROUPS = new Set(["mysqld", "mariadbd", "mariadb", "server", "client-server"]);
const ESCAPED: Record<string, string> = { n: "\n", t: "\t", r: "\r", s: " ", b: "\b" };
const NAMES = [
  ...["host", "port", "socket", "user", "password", "ssl", "ssl-verify-server-cert", "ssl-mode"],
  ...["ssl-ca", "ssl-cert", "ssl-key", "ssl-crl", "ssl-capath", "ssl-crlpath", "ssl-cipher"],
] as const;

/** An option that says how to connect. `skip-ssl` is given as `ssl` with the value `0`. */
export interface ClientOption {
  name: (typeof NAMES)[number];
  /** Undefined where the line has no `=`. */
  value: string | undefined;
}

export interface Include {
  include: string;
  isFolder: boolean;
}

/** A `#` begins a comment anywhere but in quotes. */
function withoutComment(line: string): string {
  let [quote, isEscaped] = ["", false];
  for (let at = 0; at < line.length; at++) {
    const character = line.charAt(at);
    if (character === "#" && quote === "") return line.slice(0, at);
    if (!isEscaped && (character === "'" || character === '"'))
      quote = quote === "" ? character : quote === character ? "" : quote;
    isEscaped = quote !== "" && character === "\\" && !isEscaped;
  }
  return line;
}

function unquoted(text: string): string {
  const isQuoted = text.length > 1 && /^["']/.test(text) && text.endsWith(text.charAt(0));
  return (isQuoted ? text.slice(1, -1) : text).replace(/\\([ntrsb\\"'])/g, (_, next: string) => ESCAPED[next] ?? next);
}

/** The client takes any start of a name that fits only one option. */
function fullName(written: string): ClientOption["name"] | undefined {
  const fitting = NAMES.filter((name) => name.startsWith(written));
  return fitting.find((name) => name === written) ?? (fitting.length === 1 ? fitting[0] : undefined);
}

function optionOf(line: string): ClientOption | undefined {
  const equals = line.indexOf("=");
  const words = (equals < 0 ? line : line.slice(0, equals)).trim().toLowerCase().split(/[-_]/);
  const nameStart = words.findIndex((word) => !["loose", "skip", "disable", "enable"].includes(word));
  const name = nameStart < 0 ? undefined : fullName(words.slice(nameStart).join("-"));
  if (!name) return undefined;
  const value = equals < 0 ? undefined : unquoted(line.slice(equals + 1).trim());
  // As in the client, only the prefix next to the name counts, and only the value 0 turns it round.
  const prefix = words[nameStart - 1] ?? "loose";
  if (prefix === "loose") return { name, value };
  return { name, value: (prefix === "enable") === (value === "0") ? "0" : "1" };
}

/** What an option file tells a client, in order, as the `mariadb` client reads it. */
export function clientOptionsIn(text: string, groups = CLIENT_GROUPS): (ClientOption | Include)[] {
  let isClient = false;
  return text.split("\n").flatMap((whole): ClientOption | Include | [] => {
    const line = whole.trim();
    const [directive, folder] = /^!\s*include(dir)?\s/.exec(line) ?? [];
    if (directive) return { include: line.slice(directive.length).trim(), isFolder: folder !== undefined };
    if (line.startsWith("[")) isClient = groups.has(line.slice(1, line.indexOf("]")).trim().toLowerCase());
    return (isClient && optionOf(withoutComment(line))) || [];
  });
}

/** The client takes an unknown word for "off". We refuse it, because `ssl=yes` must not end in plain text. */
export function isSwitchedOn({ name, value = "1" }: ClientOption): boolean {
  if (/^(?:1|on|true)$/i.test(value)) return true;
  if (/^(?:0|off|false|no)$/i.test(value)) return false;
  throw new UserError(`${name} in the option file must be 1, ON, TRUE, 0, OFF or FALSE.`);
}
