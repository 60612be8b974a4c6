import type { LogSource } from "../ingest/files/examine.js";
import type { LogFile } from "../ingest/files/log-file.js";
import { closeAll, openSources } from "../ingest/files/open-logs.js";
import { byLog, type Named, nameSources, type StoredNames } from "../ingest/files/server-names.js";
import { JournalReader } from "../ingest/journal/journal-reader.js";
import { openJournalsBeside } from "../ingest/journal/open-journals.js";
import { asksForJournal } from "../ingest/journal/options.js";
import { countersign } from "../integrity/countersign.js";
import type { SigningEngine } from "../integrity/keys/store-key.js";
import type { Journal } from "../model/journal.js";
import type { LogKind } from "../model/record.js";
import { publishLastTips } from "../sinks/alerts/tips.js";
import { expectServers } from "../store/engines/batching.js";
import { lastEntries } from "../store/tables/chain.js";
import { groupBy, groupsUpTo, sumOf } from "../util/collections.js";
import { allOrFirstFailure } from "../util/errors.js";
import { type Logger, SILENT_LOGGER } from "../util/logger.js";
import { countOf } from "../util/wording.js";
import type { IngestOptions } from "./options.js";
import { Service } from "./service/service.js";
import { adoptFolderServers, serversOfJournal, storedNames } from "./stages/naming.js";
import type { PipelineOptions } from "./stages/open-server.js";
import { ServerPipeline } from "./stages/server-pipeline.js";

/** What one ingest added for one server. */
export interface IngestSummary {
  server: string;
  zone: string;
  /** A journal counts as one. */
  files: number;
  /** New records, by log. Unparsed ones are among them. */
  records: Record<LogKind, number>;
  unparsed: number;
}

export function describeUnparsed(count: number, server: string): string {
  return `${countOf(count, "record")} of ${server} could not be parsed. They have the operation UNPARSED.`;
}

function warnOfOtherNames(server: string, files: readonly Named[], stored: StoredNames, logger: Logger): void {
  const others = new Set(
    files.map(({ source }) => stored.ofFile(source)).flatMap((names) => (names.includes(server) ? [] : names)),
  );
  if (others.size === 0) return;
  logger.warn(
    `Files now read as ${server} are already stored as ${[...others].join(", ")}. If that is one server, use one --server name.`,
  );
}

/** Small servers are read together, so that they share their queries and inserts. These bound the memory that takes. */
const BYTES_AT_ONCE = 16 * 1024 * 1024;
const BYTES_OF_SERVER = 192 * 1024;

const BYTES_OF_SHARED_FILE = 1024 * 1024;

/** Gives about how many bytes of memory it takes to read some of the sources. */
function sizerOf(all: readonly LogSource[]): (sources: readonly LogSource[]) => number {
  const ofFile = groupBy(all, ({ file }) => file);
  return (sources) =>
    sumOf(sources, ({ file }) => {
      const size = file.stats.size * (file.packed ? 20 : 1);
      return Math.max(size / (ofFile.get(file)?.length ?? 1), Math.min(size, BYTES_OF_SHARED_FILE));
    });
}

async function ingestServer(
  engine: SigningEngine,
  server: string,
  files: readonly Named[],
  journal: Journal | undefined,
  options: PipelineOptions,
  bytesOf: (sources: readonly LogSource[]) => number,
): Promise<IngestSummary> {
  const summary = {
    server,
    files: new Set(files.map(({ source }) => source.file)).size + (journal ? 1 : 0),
    records: { audit: 0, error: 0, general: 0, innodb: 0, binlog: 0 },
    unparsed: 0,
  };
  const onStored = (log: LogKind, records: number, unparsed: number) => {
    summary.records[log] += records;
    summary.unparsed += unparsed;
  };
  const namedAfter = files.every((file) => file.namedAfter === files[0]?.namedAfter) ? files[0]?.namedAfter : undefined;
  const isAllUtc = !journal && files.every(({ source }) => source.format.log === "binlog");
  const pipeline = await ServerPipeline.open(engine, server, { ...options, namedAfter, isAllUtc, onStored });
  for (const [log, sources] of byLog(files.map(({ source }) => source))) {
    for (const source of sources) await pipeline.reader(log).read(source);
    // A large log's batches are freed before the next log is read. Small ones share their inserts.
    if (bytesOf(sources) > BYTES_AT_ONCE / 4) await pipeline.flush();
  }
  if (journal) {
    const context = { logger: options.notices ?? SILENT_LOGGER, timestampFormat: options.timestampFormat };
    const reader = await JournalReader.open(journal, pipeline, context);
    await reader.readToEnd();
    reader.save();
  }
  await pipeline.finish();

  if (summary.unparsed > 0) options.notices?.warn(describeUnparsed(summary.unparsed, server));
  return { ...summary, zone: pipeline.zone };
}

/** `ingest`: files that are read to their end, through each server's pipeline, into the store. `folder` is the store's. */
export async function ingest(
  open: () => Promise<SigningEngine>,
  folder: string,
  paths: readonly string[],
  options: IngestOptions,
): Promise<IngestSummary[]> {
  const summaries: IngestSummary[] = [];
  const service = await Service.start({ notices: options.notices }, async (service) => {
    const sources = await openSources(paths, { ...options, readsJournals: asksForJournal(options) }, folder);
    service.onClose(() => closeAll(sources));
    const engine = await open();
    const stored = await storedNames(engine, sources);
    const named = await nameSources(sources, options, stored);
    const journals = await openJournalsBeside(named, options, (journal) => serversOfJournal(engine, journal));
    const adopted = options.server === undefined ? await adoptFolderServers(engine, named, service.logger) : [];
    service.onClose(() => expectServers(engine, Infinity));
    const [onChunk, bytesOf] = [progressOf(sources, options), sizerOf(sources)];
    const poll = async () => {
      const ofJournals = [...journals.keys()].map((server): [string, Named[]] => [server, []]);
      const servers = [...new Map([...ofJournals, ...groupBy(named, (file) => file.server)])];
      for (const [server, files] of adopted.length === 0 ? servers : [])
        warnOfOtherNames(server, files, stored, service.logger);
      const weightOf = ([server, files]: [string, Named[]]) =>
        journals.has(server) ? BYTES_AT_ONCE : BYTES_OF_SERVER + bytesOf(files.map(({ source }) => source));
      for (const group of groupsUpTo(servers, BYTES_AT_ONCE, weightOf)) {
        expectServers(engine, group.length);
        const work = group.map(([server, files]) =>
          ingestServer(engine, server, files, journals.get(server), { ...options, onChunk }, bytesOf),
        );
        summaries.push(...(await allOrFirstFailure(work)));
      }
      await countersign(engine, engine.isEmbedded ? undefined : servers.map(([server]) => server));
      if (options.headWebhook) await publishLastTips(options.headWebhook, await lastEntries(engine));
    };
    return { source: { poll } };
  });
  await service.run();
  return summaries;
}

function progressOf(sources: readonly LogSource[], { onProgress }: IngestOptions): (file?: LogFile) => void {
  const bytesInAll = sumOf([...new Set(sources.map(({ file }) => file))], ({ stats }) => stats.size);
  const progress = new Map<LogFile, number>();
  let bytesDone = 0;
  return (file) => {
    if (!file) return;
    bytesDone += file.progress - (progress.get(file) ?? 0);
    progress.set(file, file.progress);
    onProgress?.(bytesDone, bytesInAll);
  };
}
