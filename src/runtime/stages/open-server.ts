import { isDeepStrictEqual } from "node:util";
import type { LogFile } from "../../ingest/files/log-file.js";
import { ChainWriter, RelayedEntries } from "../../integrity/chain/chain-writer.js";
import { tipOfStored } from "../../integrity/chain/entry.js";
import type { SigningKey } from "../../integrity/keys/signing-key.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { SignedState, StateFault } from "../../integrity/signed-state.js";
import { isAfter } from "../../model/chain.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import type { Feed, ServerCheckpoint, StreamCheckpoint } from "../../store/checkpoints.js";
import { type IngestOptions, settingsFor, type ZoneOptions, zoneFor } from "../options.js";
import { claimServer } from "./one-writer.js";

export interface PipelineOptions extends IngestOptions, ZoneOptions {
  /** The folder that gave the server its name, if one did. */
  namedAfter?: string;
  /** For a worker: where the server's records come from. */
  feed?: Omit<Feed, "heard" | "silences">;
  /** For a watch or a worker: for how long stored records may wait for the rules before the results count as out of date. */
  maxEvaluationLag?: number;
  onChunk?(file?: LogFile): void | Promise<void>;
  onStored?(log: LogKind, records: number, unparsed: number): void;
}

/** Whether it has records whose times were read in its zone. */
export function hasFiles(streams: ReadonlyMap<LogKind, StreamCheckpoint>): boolean {
  return [...streams].some(([log, { table }]) => log !== "binlog" && (log !== "general" || !table));
}

/** The first ones are kept, so that more tampering cannot push them out. */
const MOST_TAMPERINGS = 50;

/** Notes faults for good, and has everything evaluated again. */
export function withTampering(checkpoint: ServerCheckpoint, faults: readonly StateFault[]): ServerCheckpoint {
  if (faults.length === 0) return checkpoint;
  const tampered = [...(checkpoint.tampered ?? []), ...faults.map((fault) => ({ ...fault, time: Date.now() }))];
  return { ...checkpoint, reviewed: undefined, tampered: tampered.slice(0, MOST_TAMPERINGS) };
}

/** A chain goes on from its last entry. If that is gone, it goes on from where it was, so that the hole stays plain. */
function chainsOf(server: string, { entries, streams }: SignedState, key: SigningKey, shipped: boolean) {
  const chains = LOG_KINDS.map((log) => {
    const [stored, sealed] = [tipOfStored(entries.find((entry) => entry.log === log)), streams.get(log)?.sealed];
    const interrupted = stored !== undefined && isAfter(stored, sealed);
    return [
      log,
      shipped
        ? new RelayedEntries(sealed)
        : new ChainWriter({ server, log }, key, interrupted ? stored : sealed, interrupted),
    ];
  });
  return Object.fromEntries(chains) as Record<LogKind, ChainWriter | RelayedEntries>;
}

/** What a pipeline starts from: the state that the server's last writer saved, and this writer's options over it. */
export async function openServer(engine: SigningEngine, server: string, options: PipelineOptions) {
  const [state, key] = [await claimServer(engine, server, !!options.feed), await engine.signingKey()];
  const { checkpoint: before, streams, faults, keys } = state;
  // A server that was only probed has no times yet that a zone could be wrong for.
  const stored = hasFiles(streams) ? before?.zone : undefined;
  // A shipper has turned its times into UTC already.
  const zone = options.feed?.shipped ? (options.tz ?? stored ?? "UTC") : zoneFor(server, options, stored);
  const settings = settingsFor(server, options, before?.settings);
  const checkpoint: ServerCheckpoint = {
    ...before,
    zone,
    settings,
    reviewed: isDeepStrictEqual(before?.settings, settings) ? before?.reviewed : undefined,
    // Once files of another origin have joined it, the name is no longer just a folder's.
    namedAfter: !before || before.namedAfter === options.namedAfter ? options.namedAfter : undefined,
    feed: options.feed ? { heard: Date.now(), silences: [], ...before?.feed, ...options.feed } : before?.feed,
    earlierKeys: [...new Set(keys)].filter((each) => each !== key.id),
    reviewDue: true,
    isFollowed: options.maxEvaluationLag !== undefined,
  };
  const chains = chainsOf(server, state, key, options.feed?.shipped ?? false);
  return { checkpoint: withTampering(checkpoint, faults), before, streams, chains };
}
