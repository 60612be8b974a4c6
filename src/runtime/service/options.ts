import type { Target } from "../../ingest/following/targets.js";
import type { KafkaOptions } from "../../ingest/kafka/options.js";
import type { ParseOptions } from "../../ingest/options.js";
import type { SigningOptions } from "../../integrity/chain/chain-writer.js";
import type { AlertOptions } from "../../sinks/alerts/alerter.js";
import { UserError } from "../../util/errors.js";
import type { IngestOptions } from "../options.js";
import type { WatchedProbe } from "../probe/prober.js";
import type { JobOptions } from "./background-jobs.js";
import type { ListenAddress } from "./monitor.js";

export interface WatchedServer {
  name: string;
  /** Files, folders and globs. */
  paths?: string[];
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

export function targetsOf(
  paths: readonly string[],
  { server, servers = [], probes = [] }: Pick<WatchOptions, "server" | "servers" | "probes">,
): Target[] {
  const configured = servers.flatMap(({ name, paths: own = [] }) => own.map((path) => ({ path, server: name })));
  const targets = [...configured, ...paths.map((path) => ({ path, server }))];
  if (targets.length + probes.length === 0)
    throw new UserError(
      "Nothing to follow. Give files, folders or globs, or a --config that lists servers with their paths.",
    );
  if (paths.includes("-"))
    throw new UserError("Only files can be followed, not standard input. Use ingest for a pipe.");
  return targets;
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
