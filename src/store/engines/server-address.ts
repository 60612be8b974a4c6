import { UserError } from "../../util/errors.js";
import { SECOND } from "../../util/time.js";
import { DATABASE } from "./engine.js";

export interface ServerAddress {
  /** Without credentials, so it may be shown. */
  origin: string;
  database: string;
  username: string;
  password: string;
  /** Tables are replicated across this cluster. */
  cluster: string | undefined;
  timeout: number;
}

const DEFAULT_TIMEOUT = 120;

export function isUrl(location: string): boolean {
  return /^\w+:\/\//.test(location);
}

/** A store's location without its password. */
export function shownLocation(location: string): string {
  return isUrl(location) ? location.replace(/^(\w+:\/\/[^:/@]*):.*@/s, "$1@") : location;
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new UserError("The store's URL has a % that begins no escape. Write it as %25.");
  }
}

/** Reads `http(s)://user:password@host:port/database?cluster=NAME&timeout=SECONDS`. */
export function serverAddressOf(location: string, password: string | undefined): ServerAddress {
  const url = URL.canParse(location) ? new URL(location) : undefined;
  if (!url || !/^https?:$/.test(url.protocol) || url.hash || /@/.test(url.pathname + url.search))
    throw new UserError(
      "--store must be a folder, or a ClickHouse server's URL such as https://writer@host:8443. Escape a password in it.",
    );
  const { cluster, timeout = DEFAULT_TIMEOUT, ...unknown } = Object.fromEntries(url.searchParams);
  const database = url.pathname.replace(/^\/|\/$/g, "") || DATABASE;
  if (Object.keys(unknown).length > 0 || !(Number(timeout) > 0))
    throw new UserError("The store's URL takes only cluster=NAME and timeout=SECONDS.");
  if (!/^[a-z_]\w*$/i.test(database) || !/^[\w-]+$/.test(cluster ?? "none"))
    throw new UserError("The names of the store's database and cluster may have only letters, digits and _.");
  return {
    ...{ origin: url.origin, database, cluster, timeout: Number(timeout) * SECOND },
    username: decoded(url.username) || "default",
    password: decoded(url.password) || password || process.env.DBWITNESS_STORE_PASSWORD || "",
  };
}
