import { readFile } from "node:fs/promises";
import { userInfo } from "node:os";
import type { ConnectionConfig } from "mariadb";
import type { ClientOption } from "../../parsers/option-file.js";
import { UserError } from "../../util/errors.js";
import { cannotRead } from "../files/file-errors.js";
import { readClientOptions } from "./option-files.js";
import { type TlsMode, tlsModeOf } from "./tls-mode.js";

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
const URL_TLS_MODES: readonly TlsMode[] = ["verify", "unverified", "off"];
const CERTIFICATES = ["ca", "cert", "key", "crl"] as const;

function canDecode(text: string): boolean {
  try {
    decodeURIComponent(text);
    return true;
  } catch {
    return false;
  }
}

function tlsModeIn({ searchParams }: URL): TlsMode | undefined {
  return URL_TLS_MODES.find((mode) => mode === searchParams.get("tls"));
}

/** No message shows the URL, which may hold the password. */
export function parsedUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  const isSound =
    url &&
    /^(?:mariadb|mysql):$/.test(url.protocol) &&
    url.hash === "" &&
    [url.username, url.password].every(canDecode) &&
    !url.pathname.includes("@");
  if (!url || !isSound)
    throw new UserError(
      "The server's URL must be like mariadb://user:password@host:port. Write @, /, #, ? and % in a password as %40, %2F, %23, %3F and %25.",
    );
  if ([...url.searchParams.keys()].some((name) => !PARAMETERS.includes(name)))
    throw new UserError(`The server's URL can have only the parameters ${PARAMETERS.join(", ")}.`);
  if (url.searchParams.has("tls") && !tlsModeIn(url))
    throw new UserError("tls in the server's URL must be verify, unverified or off.");
  return url;
}

export interface Login {
  config: ConnectionConfig;
  /** The host and port, or the socket. It is safe to show. */
  address: string;
  tls: TlsMode;
}

/** `pathOf` names the file of a certificate or a key. */
async function tlsConfig(
  mode: TlsMode,
  host: string,
  pathOf: (name: (typeof CERTIFICATES)[number]) => string | undefined,
): Promise<ConnectionConfig["ssl"]> {
  if (mode === "off") return undefined;
  const [ca, cert, key, crl] = await Promise.all(
    CERTIFICATES.map(pathOf).map((path) => (path ? readFile(path, "utf8").catch(cannotRead(path)) : undefined)),
  );
  const config = { ca, cert, key, crl, host, rejectUnauthorized: mode === "verify" || mode === "any-name" };
  return mode === "any-name" ? Object.assign(config, { checkServerIdentity: () => undefined }) : config;
}

/** Undefined for a uid that has no name, as in some containers. */
export function systemUser(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    return undefined;
  }
}

export async function loginOf(target: LiveTarget): Promise<Login> {
  const url = parsedUrl(target.url);
  const options = target.optionFile === undefined ? [] : await readClientOptions(target.optionFile);
  const option = (wanted: ClientOption["name"]) => options.findLast(({ name }) => name === wanted)?.value;
  const host = url.hostname.replace(/^\[|\]$/g, "") || option("host") || "localhost";
  const port = Number(url.port || option("port") || 3306);
  if (!Number.isInteger(port) || port < 0 || port > 65_535)
    throw new UserError("port in the option file must be a number up to 65535.");
  const socketPath =
    url.searchParams.get("socket") ?? (host === "localhost" && !url.port ? option("socket") : undefined);
  const namesCertificate = url.searchParams.get("ca") || url.searchParams.get("cert");
  const tls = tlsModeIn(url) ?? (namesCertificate ? "verify" : tlsModeOf(options));
  const { DBWITNESS_PASSWORD, MYSQL_PWD } = process.env;
  const config = {
    ...(socketPath ? { socketPath } : { host, port }),
    // On a socket the server can check who we are, so one config file serves both a person and a service.
    user: decodeURIComponent(url.username) || option("user") || (socketPath ? systemUser() : undefined),
    password:
      target.password || decodeURIComponent(url.password) || DBWITNESS_PASSWORD || option("password") || MYSQL_PWD,
    ssl: await tlsConfig(tls, host, (name) => url.searchParams.get(name) ?? option(`ssl-${name}`)),
  };
  if (!config.user)
    throw new UserError("Name the user in the server's URL, as in mariadb://probe@host, or in the option file.");
  return { config, address: socketPath || `${host}:${port}`, tls };
}
