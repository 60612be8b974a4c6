import { AMENDMENTS_CHAIN, stillLost } from "../model/amendment.js";
import type { Amendment, ChainAmendment, ChainKey } from "../model/chain.js";
import type { Loss } from "../model/loss.js";
import { LOG_KINDS } from "../model/record.js";
import type { Reader, SharedEngine } from "../store/engines/engine.js";
import { amendingEntries } from "../store/tables/chain.js";
import { byStart } from "../util/spans.js";
import { MINUTE, SECOND, secondOf } from "../util/time.js";
import { appendEntry } from "./chain/entry.js";
import { type SigningKey, signedEntryOf } from "./keys/signing-key.js";

export type DatedAmendment = ChainAmendment & Pick<Amendment, "action"> & { time: number };

/** What `repair` and `forget` have signed about a server's chains, oldest first. */
export async function amendmentsOf(reader: Reader, server: string): Promise<DatedAmendment[]> {
  return (await amendingEntries(reader, server)).flatMap((signed) => {
    const { amendment, time = 0 } = signedEntryOf(signed) ?? {};
    const own = amendment?.chains.filter((each) => each.server === server) ?? [];
    return amendment ? own.map((each) => ({ ...each, action: amendment.action, time })) : [];
  });
}

export async function amendmentsOfChain(reader: Reader, { server, log }: ChainKey): Promise<DatedAmendment[]> {
  return (await amendmentsOf(reader, server)).filter((each) => each.log === log);
}

export function signAmendment(engine: SharedEngine, key: SigningKey, amendment: Amendment): Promise<void> {
  return appendEntry(engine, key, { ...AMENDMENTS_CHAIN, amendment });
}

/** When the server was last forgotten as a whole, or 0. */
export function forgottenAt(amendments: readonly DatedAmendment[]): number {
  return amendments.findLast(({ forgotten }) => forgotten === "all")?.time ?? 0;
}

/** When the server was last taken out of service, if it was. */
export function retiredAt(amendments: readonly DatedAmendment[]): number | undefined {
  const last = amendments.findLast(({ action, forgotten }) => action === "retire" || forgotten === "all");
  return last?.action === "retire" ? secondOf(last.time) : undefined;
}

/** What repairs could not bring back. One damaged part can have held thousands of files, so neighbours are joined. */
export function lossesOf(amendments: readonly DatedAmendment[]): Loss[] {
  return LOG_KINDS.flatMap((log) => {
    const losses: Loss[] = [];
    for (const { fileId, file, first, start, end } of stillLost(amendments.filter((each) => each.log === log)).toSorted(
      byStart,
    )) {
      const last = losses.at(-1);
      if (last && start <= last.end + MINUTE) last.end = Math.max(last.end, end + SECOND);
      else losses.push({ cause: "damaged", log, fileId, path: file, offset: first, start, end: end + SECOND });
    }
    return losses;
  });
}
