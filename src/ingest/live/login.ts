import { readFile } from "node:fs/promises";
import type { ConnectionConfig } from "mariadb";
import { UserError } from "../../util/errors.js";
import { cannotRead } from "../files/file-errors.js";

/** How to reach a running server. */
export interface LiveTarget {
  /** `mariadb://user:password@host:port`, perhaps with `?socket=`, `tls=`, `ca=`, `cert=` and `key=`. */
  url: string;
  /** It wins over the URL's. */
  password?: string;
  /** An option file, whose `[client]` group gives what the URL leaves out. */
  optionFile?: string;
  /** Seconds to wait for the connection, and for each answer. By default, 10. */
  timeout?: number;
}

const PARAMETERS = ["socket", "tls", "ca", "cert", "key"];
const CLIENT_GROUPS = new Set(["client", "client-server", "client-mariadb", "dbwitness"]);
const ESCAPED: Record<string, string> = { n: "\n", t: "\t", r: "\r", s: " ", b: "\b" };

function readText(path: string): Promise<string> {
  return readFile(path, "utf8").catch(cannotRead(path));
}

function clientOptions(text: string): Map<string, string> {
  const options = new Map<string, string>();
  let isClient = false;
  for (const line of text.split("\n").map((each) => each.trim())) {
    if (line.startsWith("[")) isClient = CLIENT_GROUPS.has(line.slice(1, line.indexOf("]")).trim());
    const [, name, rest = ""] = /^([\w-]+)\s*(?:=\s*(.*))?$/.exec(line) ?? [];
    const value = /^(["'])((?:\\.|[^\\])*?)\1\s*(?:#.*)?$/.exec(rest)?.[2] ?? rest.replace(/#.*/, "").trim();
    if (isClient && name)
      options.set(
        name.replaceAll("_", "-"),
        value.replace(/\\([ntrsb\\"'])/g, (_, next: string) => ESCAPED[next] ?? next),
      );
  }
  return options;
}

/** No message shows the URL, which may hold the password. */
export function parsedUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isSound =
    url &&
    /^(?:mariadb|mysql):$/.test(url.protocol) &&
    url.hash === "" &&
    !/%(?![\da-f]{2})/i.test(url.username + url.password) &&
    !url.pathname.includes("@");
  if (!url || !isSound)
    throw new UserError(
      "The server's URL must be like mariadb://user:password@host:port. Write @, /, #, ? and % in a password as %40, %2F, %23, %3F and %25.",
    );
  if ([...url.searchParams.keys()].some((name) => !PARAMETERS.includes(name)))
    throw new UserError(`The server's URL can have only the parameters ${PARAMETERS.join(", ")}.`);
  if (!["verify", "unverified", "off"].includes(url.searchParams.get("tls") ?? "off"))
    throw new UserError("tls in the server's URL must be verify, unverified or off.");
  return url;
}

export interface Login {
  config: ConnectionConfig;
  /** The host and port, or the socket. It is safe to show. */
  address: string;
}

export async function loginOf(target: LiveTarget): Promise<Login> {
  const url = parsedUrl(target.url);
  const options = clientOptions(target.optionFile === undefined ? "" : await readText(target.optionFile));
  const given = (parameter: string, option: string) => url.searchParams.get(parameter) ?? options.get(option);
  const host = url.hostname.replace(/^\[|\]$/g, "") || options.get("host") || "localhost";
  const port = Number(url.port || options.get("port") || 3306);
  const socketPath =
    url.searchParams.get("socket") ?? (host === "localhost" && !url.port ? options.get("socket") : undefined);
  const paths = ["ca", "cert", "key"].map((name) => given(name, `ssl-${name}`));
  const [ca, cert, key] = await Promise.all(paths.map((path) => (path ? readText(path) : undefined)));
  const asksTls =
    ca ||
    cert ||
    options.has("ssl-verify-server-cert") ||
    ["", "1", "on"].includes(options.get("ssl")?.toLowerCase() ?? "no");
  const tls = url.searchParams.get("tls") ?? (asksTls ? "verify" : "off");
  const { DBWITNESS_PASSWORD, MYSQL_PWD } = process.env;
  const config = {
    ...(socketPath ? { socketPath } : { host, port }),
    user: decodeURIComponent(url.username) || options.get("user"),
    password:
      target.password || decodeURIComponent(url.password) || DBWITNESS_PASSWORD || options.get("password") || MYSQL_PWD,
    ssl: tls === "off" ? undefined : { ca, cert, key, host, rejectUnauthorized: tls === "verify" },
  };
  if (!config.user)
    throw new UserError("Name the user in the server's URL, as in mariadb://probe@host, or in the option file.");
  return { config, address: socketPath ?? `${host}:${port}` };
}
