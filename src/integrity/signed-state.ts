import { type ChainEntry, type EntryPlace, isAfter, type Signed, type StoredEntry } from "../model/chain.js";
import { LOG_KINDS, type LogKind } from "../model/record.js";
import { DEFAULT_SETTINGS } from "../rules/settings.js";
import { newStream, type ServerCheckpoint, type StreamCheckpoint, withFullRescan } from "../store/checkpoints.js";
import type { Reader } from "../store/engines/engine.js";
import { decodeState, signatureOfState } from "../store/saved-state.js";
import { lastEntries } from "../store/tables/chain.js";
import { forThisScanner, savedStates } from "../store/tables/checkpoints.js";
import { upgradedAt } from "../store/tables/countersigned.js";
import { parsedOrNothing } from "../util/json.js";
import { isSignedBy } from "./keys/signing-key.js";
import type { ResultsSignature } from "./signed-results.js";
import { resultsSignatureOf } from "./signed-results.js";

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

/**
 * Gives a test of whether a log's state may lack a signature, as that of release 0.1.0 does. It may if release 0.1.0
 * signed the results. If no results are signed, it may only if the log has no chain entry from after the upgrade.
 */
async function unsignedTest(reader: Reader, results: ResultsSignature | undefined, entries: readonly StoredEntry[]) {
  if (results) return () => results.streams === undefined;
  const upgrade = await upgradedAt(reader);
  const isOld = ({ body }: StoredEntry) => (parsedOrNothing<ChainEntry>(body)?.time ?? Infinity) < upgrade;
  return (log: string) => entries.filter((entry) => entry.log === (log || entry.log)).every(isOld);
}

export async function signedStateOf(reader: Reader, server: string): Promise<SignedState> {
  // The entries first: a running writer can then only make the checkpoints newer than them.
  const [entries, rows] = [await lastEntries(reader, server), await savedStates(reader, server)];
  const dataOf = (kind: string, log = "") => rows.find((row) => row.kind === kind && row.log === log)?.data;
  const signed = parsedOrNothing<Signed>(dataOf("answers") ?? "");
  const results = resultsSignatureOf(signed, server);
  const hasUnsigned = rows.some(
    ({ kind, log, data }) => kind !== "answers" && !signatureOfState(data, { server, log }),
  );
  const mayBeUnsigned = hasUnsigned ? await unsignedTest(reader, results, entries) : () => false;
  const [faults, keys] = [[] as StateFault[], new Set<string>()];

  function read<State>(log: string): { state?: State; isSound: boolean; isSigned?: boolean } {
    const data = dataOf(log ? "stream" : "server", log);
    if (data === undefined) return { isSound: true };
    const parsed = parsedOrNothing<{ version?: number }>(data);
    const signature = signatureOfState(data, { server, log });
    const isSound = signature
      ? isSignedBy(signature.key, signature.bytes, signature.signature)
      : parsed !== undefined && parsed.version === undefined && mayBeUnsigned(log);
    const key = signature?.key ?? results?.key;
    if (!isSound) faults.push({ log, detail: "the saved state is not as it was signed" });
    else if (key) keys.add(key);
    return { state: parsed && decodeState<State>(data), isSound, isSigned: signature !== undefined };
  }

  const own = read<ServerCheckpoint>("");
  const streams = new Map<LogKind, StreamCheckpoint>();
  let hasRecords = false;
  for (const log of LOG_KINDS) {
    const { state, isSound, isSigned } = read<StreamCheckpoint>(log);
    const [last, evaluatedUpTo] = [entries.find((entry) => entry.log === log), results?.streams?.[log]];
    const isMissing = !state && !!last && parsedOrNothing<ChainEntry>(last.body)?.renamedTo === undefined;
    const isOld =
      (!own.state?.feed?.shipped && isFarBehind(state?.sealed, last)) ||
      (!!evaluatedUpTo && isAfter(evaluatedUpTo, state?.sealed)) ||
      (!state && own.state?.reviewed?.[log] !== undefined);
    if (isSound && isOld) faults.push({ log, detail: "the saved state is gone, or an older one was put back" });
    // After a crash in a log's first write it is missing too. Either way, the stored records must count.
    if (isMissing || isOld || !isSound) streams.set(log, withFullRescan({ ...newStream(0), ...placeOf(state) }));
    else if (state) streams.set(log, forThisScanner(isSigned ? state : withFullRescan(state)));
    hasRecords ||= isMissing || (state?.currentFile ?? null) !== null;
  }
  if (!own.state && own.isSound && (signed || hasRecords)) faults.push({ log: "", detail: "the saved state is gone" });
  const checkpoint = own.isSound && (own.isSigned || results || !own.state) ? own.state : withoutSettings(own.state);
  return { checkpoint, streams, entries, faults, keys: [...keys, ...(checkpoint?.earlierKeys ?? [])] };
}

/** For a state that no key vouches for. Its exceptions and severities could hide findings. */
function withoutSettings(state: ServerCheckpoint | undefined): ServerCheckpoint {
  const { zone = "UTC", feed, namedAfter, settings } = state ?? {};
  const customRules = Array.isArray(settings?.customRules) ? settings.customRules : [];
  return { zone, feed, namedAfter, settings: { ...DEFAULT_SETTINGS, customRules, edition: 0 }, reviewDue: true };
}
