import { dirname } from "node:path";
import { seriesOf } from "../../ingest/binlog/paths.js";
import type { LogSource } from "../../ingest/files/examine.js";
import { FingerprintIndex } from "../../ingest/files/fingerprint.js";
import { roughFirstTime } from "../../ingest/files/open-logs.js";
import type { Named, StoredNames } from "../../ingest/files/server-names.js";
import { amendmentsOf } from "../../integrity/amendments.js";
import { signRename } from "../../integrity/chain/entry.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { signedStateOf } from "../../integrity/signed-state.js";
import { type Journal, pathOfJournal } from "../../model/journal.js";
import type { LogKind } from "../../model/record.js";
import type { StreamCheckpoint } from "../../store/checkpoints.js";
import type { Reader } from "../../store/engines/engine.js";
import { copyServer, retractServer } from "../../store/rename.js";
import { saveServer, saveStream, storedFiles, storedJournals, storedServers } from "../../store/tables/checkpoints.js";
import { groupBy } from "../../util/collections.js";
import type { Logger } from "../../util/logger.js";
import { DAY } from "../../util/time.js";
import { withTampering } from "./open-server.js";

export async function storedNames(reader: Reader, sources: readonly LogSource[]): Promise<StoredNames> {
  // A stored copy has records from the file's first timestamp on, give or take the zone.
  const earliest = sources.reduce(
    (time, source) => Math.min(time, roughFirstTime(source) ?? time),
    Number.MAX_SAFE_INTEGER,
  );
  const files = (await storedFiles(reader, earliest - DAY)).filter(({ checkpoint }) => checkpoint.marks.headStamped);
  const fingerprints = new FingerprintIndex(
    files.map(({ server, checkpoint }) => ({ server, marks: checkpoint.marks })),
  );
  const auditFiles = groupBy(
    files.filter(({ log }) => log === "audit"),
    ({ checkpoint }) => dirname(checkpoint.path),
  );
  const binlogs = groupBy(
    files.filter(({ log }) => log === "binlog"),
    ({ checkpoint }) => seriesOf(checkpoint.path),
  );
  const ofFile = ({ firstBytes }: LogSource) => fingerprints.withFirstBytes(firstBytes).map(({ server }) => server);
  const ofSeries = ({ file, folder }: LogSource) =>
    folder === undefined ? [] : [...new Set(binlogs.get(seriesOf(file.path))?.map(({ server }) => server))];
  return {
    ofFile,
    ofBinlog: (source) => (ofFile(source).length > 0 ? ofFile(source) : ofSeries(source)),
    ofFolder: (folder) => [...new Set(auditFiles.get(folder ?? "")?.map(({ server }) => server))],
  };
}

/** The servers under which a journal is stored. */
export async function serversOfJournal(reader: Reader, journal: Journal): Promise<string[]> {
  const own = (await storedJournals(reader)).filter(({ checkpoint }) => checkpoint.path === pathOfJournal(journal));
  return [...new Set(own.map(({ server }) => server))];
}

/**
 * Gives a server's records to another name. Returns false if that name has such logs already. After a crash it can be
 * run again.
 */
async function rename(engine: SigningEngine, old: string, heir: string): Promise<boolean> {
  const [own, heirs] = [await signedStateOf(engine, old), await signedStateOf(engine, heir)];
  const checkpoint = heirs.checkpoint ?? own.checkpoint;
  const isTaken = ([log, { currentFile }]: [LogKind, StreamCheckpoint]) =>
    heirs.streams.has(log) && heirs.streams.get(log)?.currentFile !== currentFile;
  if (!checkpoint || [...own.streams].some(isTaken)) return false;
  // What repair and forget have signed names the old server, and would not follow it.
  if ((await amendmentsOf(engine, old)).length > 0) return false;
  const earlierKeys = [...new Set([...own.keys, ...heirs.keys])];
  const renamed = { ...checkpoint, earlierKeys, namedAfter: undefined, reviewed: undefined, reviewDue: true };
  await saveServer(engine, heir, withTampering(renamed, [...own.faults, ...heirs.faults]));
  await signRename(engine, old, heir);
  await copyServer(engine, old, heir);
  for (const [log, stream] of own.streams) await saveStream(engine, { server: heir, log }, stream);
  await retractServer(engine, old);
  return true;
}

/**
 * An error log is often there before the first audit record is. What was stored under the folder's name meanwhile goes
 * to the server that the audit log names, so that the order of arrival makes no difference. Returns the old names.
 */
export async function adoptFolderServers(
  engine: SigningEngine,
  named: readonly Named[],
  logger: Logger,
): Promise<string[]> {
  const adopted: string[] = [];
  const servers = await storedServers(engine);
  for (const [old, checkpoint] of servers) {
    const inFolder = named.filter(
      ({ source, namedAfter }) => checkpoint.namedAfter && source.folder === checkpoint.namedAfter && !namedAfter,
    );
    const [heir, ...others] = new Set(inFolder.map(({ server }) => server));
    if (heir === undefined || heir === old || others.length > 0) continue;
    if (!(await rename(engine, old, heir))) continue;
    logger.info(
      `The logs stored as ${old} now belong to ${heir}, which the audit log in ${checkpoint.namedAfter} names.`,
    );
    adopted.push(old);
  }
  return adopted;
}
