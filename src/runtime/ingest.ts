import type { LogSource } from "../ingest/files/examine.js";
import type { LogFile } from "../ingest/files/log-file.js";
import { closeAll, openSources } from "../ingest/files/open-logs.js";
import { byLog, type Named, nameSources, type StoredNames } from "../ingest/files/server-names.js";
import type { SigningEngine } from "../integrity/keys/store-key.js";
import type { LogKind } from "../model/record.js";
import { publishTips } from "../sinks/alerts/send.js";
import { lastEntries } from "../store/tables/chain.js";
import { groupBy, sumOf } from "../util/collections.js";
import type { Logger } from "../util/logger.js";
import { countOf } from "../util/wording.js";
import type { IngestOptions } from "./options.js";
import { Service } from "./service/service.js";
import { adoptFolderServers, storedNames } from "./stages/naming.js";
import { type PipelineOptions, ServerPipeline } from "./stages/server-pipeline.js";

/** What one ingest added for one server. */
export interface IngestSummary {
  server: string;
  zone: string;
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

async function ingestServer(
  engine: SigningEngine,
  server: string,
  files: readonly Named[],
  options: PipelineOptions,
): Promise<IngestSummary> {
  const summary = {
    server,
    files: new Set(files.map(({ source }) => source.file)).size,
    records: { audit: 0, error: 0, general: 0, innodb: 0 },
    unparsed: 0,
  };
  const onStored = (log: LogKind, records: number, unparsed: number) => {
    summary.records[log] += records;
    summary.unparsed += unparsed;
  };
  const namedAfter = files.every((file) => file.namedAfter === files[0]?.namedAfter) ? files[0]?.namedAfter : undefined;
  const pipeline = await ServerPipeline.open(engine, server, { ...options, namedAfter, onStored });
  for (const [log, sources] of byLog(files.map(({ source }) => source))) {
    for (const source of sources) await pipeline.reader(log).read(source);
    await pipeline.flush();
  }
  await pipeline.evaluate();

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
    const sources = await openSources(paths, options, folder);
    service.onClose(() => closeAll(sources));
    const engine = await open();
    const stored = await storedNames(engine, sources);
    const named = await nameSources(sources, options, stored);
    const adopted = options.server === undefined ? await adoptFolderServers(engine, named, service.logger) : [];
    const onChunk = progressOf(sources, options);
    const poll = async () => {
      for (const [server, files] of groupBy(named, (file) => file.server)) {
        if (adopted.length === 0) warnOfOtherNames(server, files, stored, service.logger);
        summaries.push(await ingestServer(engine, server, files, { ...options, onChunk }));
      }
      if (options.headWebhook) await publishTips(options.headWebhook, await lastEntries(engine));
    };
    return { source: { poll } };
  });
  await service.run();
  return summaries;
}

function progressOf(sources: readonly LogSource[], { onProgress }: IngestOptions): (file: LogFile) => void {
  const bytesInAll = sumOf(sources, ({ file }) => file.stats.size);
  let [current, bytesDone]: [LogFile | undefined, number] = [undefined, 0];
  return (file) => {
    if (file !== current) [current, bytesDone] = [file, bytesDone + (current?.stats.size ?? 0)];
    onProgress?.(bytesDone + file.progress, bytesInAll);
  };
}
