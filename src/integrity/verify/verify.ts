import { readFile } from "node:fs/promises";
import { cannotRead } from "../../ingest/files/file-errors.js";
import { closeAll, openSources } from "../../ingest/files/open-logs.js";
import type { ParseOptions } from "../../ingest/options.js";
import type { Signed } from "../../model/chain.js";
import type { SharedEngine } from "../../store/engines/engine.js";
import {
  adoptedRows,
  COUNTERSIGNED_TABLES,
  differencesOf,
  rowsIn,
  serversWithChecks,
} from "../../store/tables/countersigned.js";
import { serversIn } from "../../store/views/selection.js";
import { flatMapAll } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { natureOf } from "../countersign.js";
import { keyIdOf, type SigningKey } from "../keys/signing-key.js";
import { LogCheck } from "./log-files.js";
import { verifyStore } from "./store.js";
import type { StreamResult } from "./stream.js";

export interface VerifyOptions extends Pick<ParseOptions, "server" | "year" | "timestampFormat" | "notices"> {
  /** The keys that may have signed, as ids or PEM files. */
  publicKeys?: readonly string[];
  /** Files with chain tips that were published: a webhook's bodies, one to a line, or a bundle's manifest. */
  heads?: readonly string[];
  /** Log files or folders to hold against what was read of them. */
  logs?: readonly string[];
}

export interface VerifyResult extends StreamResult {
  /** Whether the signers were held against keys from outside the store. */
  pinned: boolean;
  heads: number;
  files: number;
  /** What those files have gained since they were last read. */
  unsignedBytes: number;
  /** What they have of records with secrets, which only the key that signed them can check. */
  hiddenBytes: number;
  /** Mutes, probes and the like that no process with the key has met yet, and those from before it signed them. */
  uncountersigned: number;
  adopted: number;
}

async function tipsIn(path: string): Promise<Signed[]> {
  const text = await readFile(path, "utf8").catch(cannotRead(path));
  try {
    // Each document begins so, and nothing inside one can.
    const documents = text
      .trim()
      .split(/(?<=\})\s*(?=\{\s*"version")/)
      .map((each) => JSON.parse(each) as { heads: Signed[] });
    const heads = documents.flatMap((each) => each.heads.map(({ body, signature }) => ({ body, signature })));
    return [...new Map(heads.map((head) => [head.body, head])).values()];
  } catch {
    throw new UserError(`${path} holds no chain tips. Give what --head-webhook received, or a bundle's manifest.json.`);
  }
}

/**
 * The keys that may have signed, or undefined if any may. `own` is our key, if we have one. With no `publicKeys`, other
 * keys are refused only if ours `signsAll`, as in a store that has no shippers.
 */
export async function trustedKeys(publicKeys: readonly string[], own: string | undefined, signsAll: boolean) {
  const pinned = await Promise.all(publicKeys.map(keyIdOf));
  const mine = own === undefined ? [] : [own];
  return pinned.length > 0 || (signsAll && own) ? new Set([...pinned, ...mine]) : undefined;
}

const NO_COUNTS = { uncountersigned: 0, adopted: 0 };

async function countsOfRows(reader: SharedEngine, server: string | undefined): Promise<typeof NO_COUNTS> {
  if ((await rowsIn(reader, COUNTERSIGNED_TABLES)) === 0) return NO_COUNTS;
  const owners = ["", ...(server === undefined ? await serversWithChecks(reader) : [server])];
  const differences = await flatMapAll(owners, async (owner) => [...(await differencesOf(reader, owner, 0))]);
  return {
    uncountersigned: differences.filter((each) => natureOf(each) === "new").length,
    adopted: await adoptedRows(reader, owners),
  };
}

export async function verifyAll(
  reader: SharedEngine,
  options: VerifyOptions,
  trust: { trusted: Set<string> | undefined; pinned: boolean; key: SigningKey | undefined },
): Promise<VerifyResult> {
  const { server, logs = [] } = options;
  const heads = (await Promise.all((options.heads ?? []).map(tipsIn))).flat();
  const sources = logs.length > 0 ? await openSources(logs, { ...options, takesAnyLog: true }) : [];
  try {
    const files = sources.length > 0 ? await LogCheck.of(reader, logs, sources, server, trust.key) : undefined;
    const result = await verifyStore(reader, { server, tips: heads, trusted: trust.trusted, onSpan: files?.onSpan });
    // With nothing to check, a misspelt server or an emptied store would pass.
    if (result.links + result.keys.length + result.problems.length === 0) await serversIn(reader, { server });
    return {
      ...result,
      problems: [...result.problems, ...((await files?.problems()) ?? [])],
      ...(await countsOfRows(reader, server).catch((error: unknown) =>
        result.problems.length > 0 ? NO_COUNTS : Promise.reject(error),
      )),
      pinned: trust.pinned,
      heads: heads.length,
      files: files?.count ?? 0,
      unsignedBytes: files?.unsignedBytes ?? 0,
      hiddenBytes: files?.hiddenBytes ?? 0,
    };
  } finally {
    await closeAll(sources);
  }
}
