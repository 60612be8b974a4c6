import { COUNTERSIGNED, type EntryPlace, type StoredEntry } from "../../model/chain.js";
import type { Problem } from "../../model/verification.js";
import type { Reader } from "../../store/engines/engine.js";
import { entriesBackwards } from "../../store/tables/chain.js";
import { type Difference, differencesOf } from "../../store/tables/countersigned.js";
import { sha256 } from "../../util/sha256.js";
import { isoTime } from "../../util/time.js";
import { amendmentsOfChain } from "../amendments.js";
import { natureOf } from "../countersign.js";
import { AmendedChain } from "./amended.js";
import { authentic } from "./chain-check.js";
import type { StreamOptions, StreamResult } from "./stream.js";

function describeChange(difference: Difference): string {
  const { kind, id } = difference;
  const [first = ""] = id.split(" ");
  const isNamed = kind === "acknowledgement" || kind === "maintenance" || !/^\d{1,13}$/.test(first);
  const name = { counter: "reading of counters", maintenance: "maintenance window" }[kind as string] ?? kind;
  return `the ${name} ${isNamed ? first : `of ${isoTime(Number(first))}`} was ${natureOf(difference)} after it was countersigned`;
}

/** The rows of a server that were changed or deleted. A row that was written while we asked must not pass for deleted. */
export async function changesOf(reader: Reader, server: string): Promise<Difference[]> {
  const ask = async () =>
    (await differencesOf(reader, server, 0)).filter((each) => ["changed", "deleted"].includes(natureOf(each)));
  const first = new Set((await ask()).map(({ kind, id }) => `${kind} ${id}`));
  return first.size === 0 ? [] : (await ask()).filter(({ kind, id }) => first.has(`${kind} ${id}`));
}

/** Checks the entries that countersign a server's rows, and the rows against them. */
export async function verifyCountersigned(
  reader: Reader,
  server: string,
  options: StreamOptions,
): Promise<StreamResult> {
  const stream = { server, log: COUNTERSIGNED };
  const [keys, problems] = [new Set<string>(), [] as Problem[]];
  /** The hashes that later entries name, and that were not met yet. */
  const awaited = new Map<string, StoredEntry>();
  const report = (kind: Problem["kind"], detail: string) => problems.push({ kind, server, log: "", detail });
  const amended = new AmendedChain(await amendmentsOfChain(reader, stream));
  const holes: [EntryPlace, string][] = [];
  for await (const stored of entriesBackwards(reader, stream)) {
    options.signal?.throwIfAborted();
    awaited.delete(sha256(stored.body));
    const entry = authentic(stored);
    if (entry) amended.countSoundEntry(stored);
    if (entry?.server !== server) {
      holes.push([stored, `the countersignature numbered ${stored.chain} is not as it was signed`]);
      continue;
    }
    if (options.trusted?.has(entry.key) === false && !keys.has(entry.key))
      report("key", `rows are countersigned with ${entry.key}, which is not a trusted key`);
    keys.add(entry.key);
    if (entry.previous) awaited.set(entry.previous, stored);
  }
  for (const next of awaited.values())
    holes.push([next, `a countersignature before ${isoTime(next.chain)} is missing`]);
  for (const [place, detail] of holes) if (!amended.acceptsHole(place)) report("chain", detail);
  for (const change of await changesOf(reader, server)) report("countersigned", describeChange(change));
  return { records: 0, links: 0, keys: [...keys], problems };
}
