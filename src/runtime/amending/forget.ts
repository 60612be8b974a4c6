import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { closeAll, openSources } from "../../ingest/files/open-logs.js";
import type { ParseOptions } from "../../ingest/options.js";
import { signAmendment } from "../../integrity/amendments.js";
import { tipOfStored } from "../../integrity/chain/entry.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { SignedState } from "../../integrity/signed-state.js";
import { type AmendmentLine, type ChainAmendment, isAfter } from "../../model/chain.js";
import { isJournalPath } from "../../model/journal.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import { newStream, type StreamCheckpoint, withFullRescan } from "../../store/checkpoints.js";
import type { Reader } from "../../store/engines/engine.js";
import { type FileRecords, recordsByFile, removeFiles, removeOldScans, removeServer } from "../../store/removal.js";
import { saveStream, storedStreams } from "../../store/tables/checkpoints.js";
import { serversIn } from "../../store/views/selection.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { countOf, listOf } from "../../util/wording.js";
import { claimServer } from "../stages/one-writer.js";
import { ServerPipeline } from "../stages/server-pipeline.js";
import { type StoredFile, storedFilesWith } from "./stored-files.js";

export interface ForgetOptions extends Pick<ParseOptions, "server" | "year" | "timestampFormat" | "notices"> {
  /** Only says what would go. */
  dryRun?: boolean;
  note?: string;
  by?: string;
}

/** What goes of one server. */
export interface Forgotten {
  server: string;
  /** Its results and its settings, such as the time zone, go too. */
  isWhole: boolean;
  files: FileRecords[];
}

/** A file that is there is known by its content. One that is gone is known by the path that it was read from. */
async function filesAt(reader: Reader, paths: readonly string[], options: ForgetOptions) {
  const [there, gone] = [
    paths.filter(existsSync),
    paths.filter((path) => !existsSync(path)).map((path) => (isJournalPath(path) ? path : resolve(path))),
  ];
  const sources = there.length > 0 ? await openSources(there, { ...options, takesAnyLog: true }) : [];
  const all = await storedFilesWith(reader, sources).finally(() => closeAll(sources));
  const isGiven = ({ checkpoint: { path, marks }, sources: alike }: StoredFile) =>
    // Files without a timestamp can begin alike, and still be of different servers.
    alike.some(({ file }) => marks.headStamped || file.path === path) ||
    gone.some((given) => path === given || path.startsWith(`${given}/`));
  const given = all.filter((file) => file.server === (options.server ?? file.server) && isGiven(file));
  if (given.length === 0) throw new UserError(`The store has read no file at ${listOf(paths)}.`);
  return { all, given };
}

/** What `forget` would remove: some files, or without paths a whole server. */
export async function planForgetting(
  reader: Reader,
  paths: readonly string[],
  options: ForgetOptions,
): Promise<Forgotten[]> {
  const { server } = options;
  if (server !== undefined) await serversIn(reader, { server });
  if (paths.length === 0) {
    if (server === undefined) throw new UserError("Say what to forget: a server with --server, or log files.");
    return [{ server, isWhole: true, files: await recordsByFile(reader, [server]) }];
  }
  const { all, given } = await filesAt(reader, paths, options);
  const byServer = groupBy(given, (file) => file.server);
  const keyOf = (file: Pick<FileRecords, "server" | "log" | "fileId">) => `${file.fileId} ${file.log} ${file.server}`;
  const stored = await recordsByFile(reader, [...byServer.keys()]);
  const records = new Map(stored.map((file) => [keyOf(file), file]));
  return [...byServer].map(([name, own]) => {
    const files = own.map(({ log, checkpoint: { fileId, path } }): FileRecords => {
      const file = { server: name, log, fileId };
      return records.get(keyOf(file)) ?? { ...file, file: path, records: 0, start: "", end: "" };
    });
    const hasOthers =
      all.filter((file) => file.server === name).length > own.length ||
      stored.some((file) => file.server === name && !files.includes(file));
    return { server: name, isWhole: !hasOthers, files };
  });
}

function idsByLog(files: readonly FileRecords[]): Map<LogKind, number[]> {
  return new Map([...groupBy(files, ({ log }) => log)].map(([log, own]) => [log, own.map(({ fileId }) => fileId)]));
}

function lineOf({ server, isWhole, files }: Forgotten): AmendmentLine {
  const records = sumOf(files, (file) => file.records);
  const times = files.flatMap(({ start, end }) => (start ? [start, end] : [])).sort();
  const period = times.length > 0 ? ` from ${times[0]?.slice(0, 19)}Z to ${times.at(-1)?.slice(0, 19)}Z` : "";
  const what = `${countOf(records, "record")}${period}, of ${listOf(files.map(({ file }) => file)) || "no file"}`;
  return {
    server,
    detail: isWhole ? `forgot the server, with its results and ${what}` : `forgot ${what}`,
    records,
    lost: 0,
  };
}

function chainsOf({ server, isWhole, files }: Forgotten, { entries }: SignedState): ChainAmendment[] {
  return LOG_KINDS.flatMap((log) => {
    const [last, forgotten] = [
      entries.find((entry) => entry.log === log),
      isWhole ? "all" : idsByLog(files).get(log),
    ] as const;
    return last && forgotten ? [{ server, log, until: { chain: last.chain, sequence: last.sequence }, forgotten }] : [];
  });
}

/** Each stream begins anew, and its chain goes on. */
async function forgetServer(engine: SigningEngine, server: string, { streams, entries }: SignedState): Promise<void> {
  for (const [log, { sealed }] of streams) {
    const last = tipOfStored(entries.find((entry) => entry.log === log));
    await saveStream(
      engine,
      { server, log },
      { ...newStream(0), sealed: last && isAfter(last, sealed) ? last : sealed },
    );
  }
  await removeServer(engine, server);
}

async function forgetFiles(
  engine: SigningEngine,
  { server, files }: Forgotten,
  { checkpoint }: SignedState,
): Promise<void> {
  const pipeline = await ServerPipeline.open(engine, server, { namedAfter: checkpoint?.namedAfter });
  const ids = idsByLog(files);
  const without = (stream: StreamCheckpoint, gone: readonly number[]) =>
    withFullRescan({ ...stream, losses: stream.losses.filter(({ fileId }) => !gone.includes(fileId)) });
  await pipeline.amendStreams((stream, log) => (ids.has(log) ? without(stream, ids.get(log) ?? []) : stream));
  for (const [log, fileIds] of ids) await removeFiles(engine, { server, log }, fileIds);
  await pipeline.evaluate();
  for (const [log, { generation }] of await storedStreams(engine, server))
    if (ids.has(log)) await removeOldScans(engine, { server, log }, generation);
}

/** `forget`. The signed record goes first. If the rest is cut short, the store does not verify until this is run again. */
export async function forget(engine: SigningEngine, plan: readonly Forgotten[], reason: { by: string; note: string }) {
  const work = await Promise.all(plan.map(async (each) => ({ each, state: await claimServer(engine, each.server) })));
  const chains = work.flatMap(({ each, state }) => chainsOf(each, state));
  await signAmendment(engine, await engine.signingKey(), {
    action: "forget",
    ...reason,
    lines: plan.map(lineOf),
    chains,
  });
  for (const { each, state } of work)
    await (each.isWhole ? forgetServer(engine, each.server, state) : forgetFiles(engine, each, state));
}
