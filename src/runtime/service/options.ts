import { severalServers } from "../../ingest/binlog/wording.js";
import type { Target } from "../../ingest/following/targets.js";
import { asksForJournal, type JournalOptions, type JournalsOptions } from "../../ingest/journal/options.js";
import type { KafkaOptions } from "../../ingest/kafka/options.js";
import type { ParseOptions } from "../../ingest/options.js";
import type { SigningOptions } from "../../integrity/chain/chain-writer.js";
import type { AlertOptions } from "../../sinks/alerts/alerter.js";
import { UserError } from "../../util/errors.js";
import type { IngestOptions } from "../options.js";
import type { WatchedProbe } from "../probe/prober.js";
import type { JobOptions } from "./background-jobs.js";
import type { ListenAddress } from "./monitor.js";

export interface WatchedServer extends JournalOptions {
  name: string;
  /** Files, folders and globs. */
  paths?: string[];
  /** Its binary logs: files, index files, folders and globs. */
  binlog?: string[];
  tz?: string;
  /** Added to the server's alerts. */
  labels?: Record<string, string>;
}

export interface WatchOptions extends Omit<IngestOptions, "onProgress">, JobOptions, AlertOptions {
  /** Ends the watch, once what was written so far is stored and alerted. */
  signal: AbortSignal;
  servers?: WatchedServer[];
  probes?: WatchedProbe[];

  /** Where to serve `/metrics` and `/healthz`. */
  listen?: ListenAddress;
}

/** Undefined if only the files can tell. */
function soleServerOf(targets: readonly Target[], probes: readonly WatchedProbe[]): string | undefined {
  const servers = new Set((targets.length > 0 ? targets : probes).map(({ server }) => server));
  const names = [...servers].filter((server) => server !== undefined);
  if (names.length > 1) throw severalServers("--binlog", names);
  return servers.size === 1 ? names[0] : undefined;
}

/** `ownName` stands in where the user has named no server. */
export function targetsOf(
  paths: readonly string[],
  options: Pick<WatchOptions, "server" | "servers" | "probes" | "binlog" | "serverBinlogs" | keyof JournalsOptions>,
  ownName?: string,
): Target[] {
  const { server = ownName, servers = [], probes = [], binlog = [] } = options;
  const configured = servers.flatMap(({ name, paths: own = [] }) => own.map((path) => ({ path, server: name })));
  const others = [...configured, ...paths.map((path) => ({ path, server }))];
  const ofServers = {
    ...Object.fromEntries(servers.map(({ name, binlog }) => [name, binlog])),
    ...options.serverBinlogs,
  };
  const owner = binlog.length === 0 ? undefined : (options.server ?? soleServerOf(others, probes) ?? server);
  const binlogs = [
    ...Object.entries(ofServers).flatMap(([name, own = []]) => own.map((path) => ({ path, server: name }))),
    ...binlog.map((path) => ({ path, server: owner })),
  ];
  const targets = [...others, ...binlogs.map((target) => ({ ...target, isBinlog: true }))];
  if (
    targets.length + probes.length === 0 &&
    !asksForJournal({ ...options, serverJournals: serverJournalsOf(options) })
  )
    throw new UserError(
      "Nothing to follow. Give files, folders or globs, a --journal, or a --config that lists servers with their paths.",
    );
  if ([...paths, ...binlog].includes("-"))
    throw new UserError("Only files can be followed, not standard input. Use ingest for a pipe.");
  return targets;
}

/** The servers' own journals, with those that were given directly. */
export function serverJournalsOf({ servers = [], serverJournals }: Pick<WatchOptions, "servers" | "serverJournals">) {
  return {
    ...Object.fromEntries(servers.map((server): [string, JournalOptions] => [server.name, server])),
    ...serverJournals,
  };
}

/** The servers' own zones, with those that were given directly. */
export function zonesOf({ servers = [], zones }: Pick<WatchOptions, "servers" | "zones">): WatchOptions["zones"] {
  return { ...Object.fromEntries(servers.map(({ name, tz }) => [name, tz])), ...zones };
}

export interface ShipOptions
  extends Omit<ParseOptions, "serverPattern">,
    SigningOptions,
    Pick<WatchOptions, "signal" | "servers" | "listen" | "probes" | "longTransaction" | "rules"> {
  kafka: KafkaOptions;
  /** The folder in which it keeps how far it has come. */
  state: string;
  /** The signing key's file. By default it lies in `state`. */
  key?: string;
  /** Seconds for which records of the audit and general logs are gathered into one envelope. By default, 1. */
  sendEvery?: number;
}

export interface WorkerOptions extends Omit<WatchOptions, "probes" | "serverPattern"> {
  kafka: KafkaOptions;
  /** Seconds between evaluations of a server for which nothing urgent has come. By default, 10. */
  reviewEvery?: number;
}
