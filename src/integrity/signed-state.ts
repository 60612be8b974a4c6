import { type ChainEntry, type EntryPlace, isAfter, type Signed, type StoredEntry } from "../model/chain.js";
import { LOG_KINDS, type LogKind } from "../model/record.js";
import { DEFAULT_SETTINGS } from "../rules/settings.js";
import { newStream, type ServerCheckpoint, type StreamCheckpoint, withFullRescan } from "../store/checkpoints.js";
import type { Reader } from "../store/engines/engine.js";
import { decodeState, signatureOfState } from "../store/saved-state.js";
import { lastEntries } from "../store/tables/chain.js";
import { forThisScanner, savedStates } from "../store/tables/checkpoints.js";
import { parsedOrNothing } from "../util/json.js";
import { contentOf, isSignedBy } from "./keys/signing-key.js";
import type { ResultsSignature } from "./signed-results.js";

export const EDITED_STATE_EVENTS = "the state events are not as they were signed";

export interface StateFault {
  /** Empty for the server's own checkpoint. */
  log: string;
  detail: string;
}

/** What a server's writer has saved. What does not hold is left out, or is marked to be worked out again. */
export interface SignedState {
  checkpoint: ServerCheckpoint | undefined;
  streams: Map<LogKind, StreamCheckpoint>;
  /** The last of each of its chains. */
  entries: StoredEntry[];
  faults: StateFault[];
  /** Those that have signed it. */
  keys: string[];
}

/** A crash leaves one entry beyond the checkpoint, and each that follows says so. A worker stores many at once. */
function isFarBehind(sealed: EntryPlace | undefined, last: StoredEntry | undefined): boolean {
  const entry = last && parsedOrNothing<ChainEntry>(last.body);
  if (!last || !entry || entry.interrupted || entry.renamedTo !== undefined || !isAfter(last, sealed)) return false;
  return last.sequence > (sealed?.chain === last.chain ? sealed.sequence : 0) + 1;
}

/** What cannot be worked out again from the records, and so is kept even of a state that does not hold. */
function placeOf(stream: StreamCheckpoint | undefined): Partial<StreamCheckpoint> {
  const { losses = [], sealed, table, lines } = stream ?? {};
  return { losses, sealed, table, lines };
}

export async function signedStateOf(reader: Reader, server: string): Promise<SignedState> {
  // The entries first: a running writer can then only make the checkpoints newer than them.
  const [entries, rows] = [await lastEntries(reader, server), await savedStates(reader, server)];
  const dataOf = (kind: string, log = "") => rows.find((row) => row.kind === kind && row.log === log)?.data;
  const signed = parsedOrNothing<Signed>(dataOf("answers") ?? "");
  const evaluated = signed && contentOf<ResultsSignature>(signed, "answers 1")?.streams;
  const [faults, keys] = [[] as StateFault[], new Set<string>()];

  function read<State>(log: string): { state?: State; isSound: boolean } {
    const data = dataOf(log ? "stream" : "server", log);
    if (data === undefined) return { isSound: true };
    const state = parsedOrNothing<object>(data) ? decodeState<State>(data) : undefined;
    const signature = signatureOfState(data, { server, log });
    // Release 0.1.0 signed no state. Once this one has evaluated it, it must be signed.
    const isSound = signature ? isSignedBy(signature.key, signature.bytes, signature.signature) : !evaluated && !!state;
    if (!isSound) faults.push({ log, detail: "the saved state is not as it was signed" });
    else if (signature) keys.add(signature.key);
    return { state, isSound };
  }

  const own = read<ServerCheckpoint>("");
  const streams = new Map<LogKind, StreamCheckpoint>();
  for (const log of LOG_KINDS) {
    const [{ state, isSound }, before] = [read<StreamCheckpoint>(log), evaluated?.[log]];
    const last = own.state?.feed?.shipped ? undefined : entries.find((entry) => entry.log === log);
    const isOld = isFarBehind(state?.sealed, last) || (!!before && isAfter(before, state?.sealed));
    if (isSound && isOld) faults.push({ log, detail: "the saved state is gone, or an older one was put back" });
    if (state && isSound && !isOld) streams.set(log, forThisScanner(state));
    else if (!isSound || isOld) streams.set(log, withFullRescan({ ...newStream(0), ...placeOf(state) }));
  }
  if (!own.state && own.isSound && (signed || [...streams.values()].some(({ currentFile }) => currentFile !== null)))
    faults.push({ log: "", detail: "the saved state is gone" });
  const { zone = "UTC", feed } = own.state ?? {};
  const checkpoint: ServerCheckpoint | undefined = own.isSound
    ? own.state
    : { zone, feed, settings: { ...DEFAULT_SETTINGS, edition: 0 }, reviewDue: true };
  return { checkpoint, streams, entries, faults, keys: [...keys, ...(checkpoint?.earlierKeys ?? [])] };
}
