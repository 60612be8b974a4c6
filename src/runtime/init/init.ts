import { lstat, mkdir, open, rm } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import type { Zone } from "luxon";
import { findServer, usualPlaces } from "../../ingest/live/find-server.js";
import { LiveServer } from "../../ingest/live/live-server.js";
import { type LiveTarget, loginOf } from "../../ingest/live/login.js";
import { readAccess, readAccessToLogs, readFirstOf } from "../../ingest/live/machine/path-access.js";
import { readServerFacts } from "../../ingest/live/server-facts.js";
import type { ServerFacts } from "../../model/setup.js";
import { machineZone } from "../../parsers/wall-clock.js";
import type { Plan } from "../../reports/setup/plan.js";
import type { Access } from "../../rules/setup/access.js";
import { followedFiles, type LogPlaces, logPlacesOf } from "../../rules/setup/log-places.js";
import { recommendedOptions } from "../../rules/setup/options.js";
import { zoneOfLogs } from "../../rules/setup/zone.js";
import type { Route } from "../../sinks/alerts/alert.js";
import { messageOf, outputError, systemCodeOf, UserError } from "../../util/errors.js";
import { plannedProbe, plannedRoutes, plannedStore, secretFilesOf } from "./without-secrets.js";

export interface InitOptions {
  /** By default, the server of this machine is looked for. */
  url?: string;
  defaultsFile?: string;
  timeout?: number;
  server?: string;
  zone?: Zone;
  store?: string;
  routes: Route[];
  webhookSecretFile?: string;
  logrotate?: string;
  /** Undefined if the config file goes to stdout. */
  out?: string;
}

const OTHER_LOGINS =
  "To log in as MariaDB's root, run init with sudo. For another account or server, give --defaults-file or a URL.";

function existsError(path: string): UserError {
  return new UserError(
    `${path} exists, and init overwrites no file. Name another with --out, or print it with --out -.`,
  );
}

async function ask(target: LiveTarget, { url, logrotate }: InitOptions): Promise<ServerFacts> {
  const live = await LiveServer.at(target);
  await live.connect().catch((error: unknown) => {
    throw url === undefined ? new UserError(`${messageOf(error)}\n${OTHER_LOGINS}`) : error;
  });
  return readServerFacts(live, logrotate).finally(() => live.close());
}

async function accessOf(
  facts: ServerFacts,
  places: LogPlaces,
  socket: string | undefined,
  secrets: string[],
): Promise<Access> {
  const { datadir = "", pid_file: pidFile = "" } = facts.snapshot.variables;
  const index = places.binlog.planned;
  const logs = [
    ...followedFiles(places).map((path) => ({ path })),
    ...(index ? [{ path: index, isBinlog: true }] : []),
  ];
  const madeByServer = [resolve(datadir, pidFile), ...(socket ? [socket] : []), datadir];
  return {
    logs: facts.machine ? await readAccessToLogs(logs) : [],
    socket: await readAccess(socket ? [[socket, "rw"]] : []),
    secrets: await readAccess(secrets.map((path) => [path, "r"])),
    server: facts.machine && (await readFirstOf(madeByServer)),
  };
}

/** Asks a server, and decides how to set dbwitness up for it. It changes nothing. */
export async function planSetup(options: InitOptions): Promise<Plan> {
  const { url, defaultsFile, timeout, out } = options;
  if (out !== undefined && (await lstat(out).catch(() => undefined))) throw existsError(out);
  const [routes, store] = [plannedRoutes(options.routes, options.webhookSecretFile), plannedStore(options.store)];
  const found = url === undefined ? await findServer(usualPlaces(defaultsFile)) : { url, optionFile: defaultsFile };
  const target = { ...found, timeout };
  const probe = plannedProbe(target, await loginOf(target));
  const facts = await ask(target, options);
  const places = logPlacesOf(facts);
  return {
    ...{ facts, places, probe, routes, store, out: out && resolve(out) },
    server: options.server ?? (facts.snapshot.variables.hostname || "mariadb"),
    options: recommendedOptions(facts, places),
    zone: zoneOfLogs(facts.zoneSamples, { given: options.zone, machine: facts.machine && machineZone() }),
    access: await accessOf(facts, places, probe.socket, secretFilesOf(probe, routes)),
  };
}

/** Other users may not read it, as a receiver's URL can have a token in it. */
export async function writeNewConfig(path: string, text: string): Promise<void> {
  const fail = (error: unknown) => Promise.reject(outputError(path, error));
  await mkdir(dirname(path), { recursive: true }).catch(fail);
  const file = await open(path, "wx", 0o640).catch((error: unknown) =>
    fail(systemCodeOf(error) === "EEXIST" ? existsError(path) : error),
  );
  try {
    await file.writeFile(text);
  } catch (error) {
    // Half a file would pass for a config, and block the next try.
    await rm(path, { force: true });
    await fail(error);
  } finally {
    await file.close();
  }
}
