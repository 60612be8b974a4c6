import type { ChainEntry } from "../../model/chain.js";
import { isAfter } from "../../model/chain.js";
import type { LogKind } from "../../model/record.js";
import { lastEntries, storeEntries } from "../../store/tables/chain.js";
import { storedStreams } from "../../store/tables/checkpoints.js";
import type { SigningEngine } from "../keys/store-key.js";
import type { EntryContent } from "./entry.js";
import { nextEntry, tipOfStored } from "./entry.js";

/** Adds a link to a chain that no one else is writing. */
export async function appendEntry(engine: SigningEngine, content: EntryContent): Promise<void> {
  const last = (await lastEntries(engine, content.server)).find(({ log }) => log === content.log);
  await storeEntries(engine, [nextEntry(tipOfStored(last), await engine.signingKey(), content)]);
}

/** Signs that a server's records now belong to another. Call it before they are copied. */
export async function signRename(engine: SigningEngine, from: string, to: string): Promise<void> {
  const streams = await storedStreams(engine, from);
  for (const entry of await lastEntries(engine, from)) {
    const interrupted = isAfter(entry, streams.get(entry.log as LogKind)?.sealed) || undefined;
    if ((JSON.parse(entry.body) as ChainEntry).renamedTo === undefined)
      await appendEntry(engine, { server: from, log: entry.log, renamedTo: to, interrupted });
  }
}
