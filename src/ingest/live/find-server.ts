import { existsSync } from "node:fs";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { type ClientOption, SERVER_GROUPS } from "../../parsers/option-file.js";
import { UserError } from "../../util/errors.js";
import { hostAndPort } from "../../util/host-and-port.js";
import { statIfThere } from "../following/targets.js";
import type { LiveTarget } from "./login.js";
import { readClientOptions, SYSTEM_OPTION_FILES } from "./option-files.js";

/** Where to look for the server of this machine. */
export interface Places {
  systemFiles: string[];
  /** They win over the system's. */
  ownFiles: string[];
  /** From the environment. It wins over the system's files too. */
  socket: string | undefined;
  usualSockets: string[];
}

const USUAL_SOCKETS = [
  ...["/run/mysqld/mysqld.sock", "/var/lib/mysql/mysql.sock", "/run/mysql/mysql.sock", "/run/mariadb/mariadb.sock"],
  ...["/var/run/mysqld/mysqld.sock", "/tmp/mysql.sock"],
];
const FIRST_ORDINARY_UID = 1000;
const ADVICE = "Start it, or give its URL, as in: dbwitness init 'mariadb://root@localhost?socket=/path/to/socket'";

/** The places that the `mariadb` client uses. As there, `--defaults-file` takes the place of all other option files. */
export function usualPlaces(defaultsFile: string | undefined): Places {
  const { MARIADB_HOME, MYSQL_HOME, MYSQL_UNIX_PORT } = process.env;
  const sockets = { socket: MYSQL_UNIX_PORT || undefined, usualSockets: USUAL_SOCKETS };
  if (defaultsFile !== undefined) return { ...sockets, systemFiles: [], ownFiles: [resolve(defaultsFile)] };
  const home = MARIADB_HOME || MYSQL_HOME;
  const ownFiles = [...(home ? [resolve(home, "my.cnf")] : []), join(homedir(), ".my.cnf")];
  return { ...sockets, systemFiles: SYSTEM_OPTION_FILES, ownFiles: ownFiles.filter(existsSync) };
}

interface OptionFile {
  path: string;
  client: ClientOption[];
  server: ClientOption[];
}

async function readOptionFile(path: string): Promise<OptionFile> {
  return { path, client: await readClientOptions(path), server: await readClientOptions(path, SERVER_GROUPS) };
}

function valueIn(files: readonly OptionFile[], wanted: ClientOption["name"], of: "client" | "server" = "client") {
  return files.flatMap((file) => file[of]).findLast(({ name }) => name === wanted)?.value || undefined;
}

/** Anyone can put a socket into /tmp, and would be sent our password. */
function isTrustedSocket(path: string): boolean {
  const stats = statIfThere(path);
  return stats?.isSocket() === true && (stats.uid < FIRST_ORDINARY_UID || stats.uid === process.getuid?.());
}

/** A server that the user has named is never swapped for another one that happens to run. */
function addressIn(system: OptionFile[], own: OptionFile[], places: Places): string {
  const atSocket = (path: string) => `localhost?socket=${encodeURIComponent(resolve(path)).replaceAll("%2F", "/")}`;
  const all = [...system, ...own];
  const host = valueIn(all, "host") ?? "localhost";
  const named = valueIn(own, "socket") ?? places.socket ?? valueIn(own, "socket", "server");
  if (host !== "localhost" || (named === undefined && valueIn(own, "port")))
    return hostAndPort(host, valueIn(all, "port") ?? 3306);
  if (named !== undefined) {
    if (statIfThere(named)?.isSocket()) return atSocket(named);
    throw new UserError(`No server is at ${named}: there is no such socket, or we may not look there. ${ADVICE}`);
  }
  const configured = [valueIn(system, "socket"), valueIn(system, "socket", "server")].flatMap((path) => path ?? []);
  const found = configured.find((path) => statIfThere(path)?.isSocket()) ?? places.usualSockets.find(isTrustedSocket);
  if (found !== undefined) return atSocket(found);
  const tried = [...new Set([...configured, ...places.usualSockets])].join(", ");
  throw new UserError(`Found no running MariaDB on this machine. None of these is its socket: ${tried}. ${ADVICE}`);
}

/** How to reach the local server. The option file is the one with the password, or else with settings for TLS. */
export async function findServer(places: Places): Promise<Pick<LiveTarget, "url" | "optionFile">> {
  const passOver = (error: unknown) => (error instanceof UserError ? [] : Promise.reject(error));
  const system = (await Promise.all(places.systemFiles.map((path) => readOptionFile(path).catch(passOver)))).flat();
  const own = await Promise.all(places.ownFiles.map(readOptionFile));
  const all = [...system, ...own];
  const user = valueIn(all, "user");
  const having = (prefix: string) => all.findLast(({ client }) => client.some(({ name }) => name.startsWith(prefix)));
  const url = `mariadb://${user ? `${encodeURIComponent(user)}@` : ""}${addressIn(system, own, places)}`;
  if (!URL.canParse(url)) throw new UserError("The host or the port in the option files is not valid.");
  return { url, optionFile: (having("password") ?? (url.includes("?socket=") ? undefined : having("ssl")))?.path };
}
