import { isDeepStrictEqual } from "node:util";
import { HeadIndex } from "../ingest/identity.js";
import { NO_NOTICES } from "../model/notices.js";
import type { LogKind } from "../model/record.js";
import { DAY } from "../model/time.js";
import { countOf } from "../model/wording.js";
import { WallClock, zoneNamed } from "../parsers/wall-clock.js";
import { floorOf } from "../rules/settings.js";
import type { FileCheckpoint, ServerCheckpoint, StreamKey } from "../sinks/checkpoints.js";
import type { Engine } from "../sinks/clickhouse/engine.js";
import { StreamStore } from "../sinks/clickhouse/stream-store.js";
import { type IngestOptions, settingsFor, zoneFor } from "./options.js";
import { EVERYTHING, reviewServer } from "./review-server.js";
import type { Source } from "./sources.js";
import { StreamReader } from "./stream-reader.js";
import { newStream, StreamWriter } from "./stream-writer.js";
import { roughFirstTime, streamsOf } from "./streams.js";

/** What one ingest added for one server. */
export interface IngestSummary {
  server: string;
  zone: string;
  files: number;
  /** New records, by log. Unparsed ones are among them. */
  records: Record<LogKind, number>;
  unparsed: number;
}

type KnownFile = StreamKey & { checkpoint: FileCheckpoint };

/** One run of files through the parsers and the rules into the store. */
class Ingestion {
  private readonly store: StreamStore;
  private bytesDone = 0;

  constructor(
    private readonly engine: Engine,
    private readonly options: IngestOptions,
    private readonly knownFiles: readonly KnownFile[],
    private readonly bytesInAll: number,
  ) {
    this.store = new StreamStore(engine);
  }

  async server(
    server: string,
    logs: Map<LogKind, Source[]>,
    stored: ServerCheckpoint | undefined,
  ): Promise<IngestSummary> {
    const { engine, store, options } = this;
    const checkpoint = {
      zone: zoneFor(server, options, stored?.zone),
      settings: settingsFor(options, stored?.settings),
      reviewDue: true,
    };
    const clock = new WallClock(zoneNamed(checkpoint.zone));
    await store.saveServer(server, checkpoint);

    const streams = await store.streams(server);
    const summary = {
      server,
      zone: checkpoint.zone,
      files: 0,
      records: { audit: 0, error: 0, general: 0 },
      unparsed: 0,
    };
    const upToDate = stored && !stored.reviewDue && isDeepStrictEqual(stored.settings, checkpoint.settings);
    let changedFrom = upToDate ? Number.POSITIVE_INFINITY : EVERYTHING;
    for (const [log, sources] of logs) {
      const key = { server, log };
      const stream = streams.get(log) ?? newStream(floorOf(checkpoint.settings));
      const writer = new StreamWriter(store, key, stream, options.maskLiterals ?? false);
      await this.stream(key, sources, writer, clock, stored?.reviewDue ?? false);
      summary.files += sources.length;
      summary.records[log] = writer.tally.records;
      summary.unparsed += writer.tally.unparsed;
      changedFrom = Math.min(changedFrom, writer.checkpoint.rescanDue ? EVERYTHING : writer.tally.earliest);
    }
    await reviewServer(engine, server, checkpoint, changedFrom);
    if (summary.unparsed > 0) {
      options.notices?.warn(
        `${countOf(summary.unparsed, "record")} of ${server} could not be parsed. They are stored with the operation UNPARSED.`,
      );
    }
    return summary;
  }

  private async stream(
    key: StreamKey,
    sources: Source[],
    writer: StreamWriter,
    clock: WallClock,
    interrupted: boolean,
  ) {
    const { engine, options } = this;
    let current: Source | undefined;
    const onChunk = () => options.onProgress?.(this.bytesDone + (current?.file.progress ?? 0), this.bytesInAll);
    const known = this.knownFiles.filter(({ server, log }) => server === key.server && log === key.log);
    const context = { key, clock, reader: engine, notices: options.notices ?? NO_NOTICES, interrupted, onChunk };
    const reader = new StreamReader(
      context,
      writer,
      known.map(({ checkpoint }) => checkpoint),
    );
    for (current of sources) {
      await reader.read(current);
      this.bytesDone += current.file.stats.size;
    }
    await writer.flush();
  }
}

/** Stores what is new in some open logs, and brings their servers' answers up to date. */
export async function ingestSources(
  engine: Engine,
  sources: readonly Source[],
  options: IngestOptions,
): Promise<IngestSummary[]> {
  const store = new StreamStore(engine);
  // A stored file that one of these continues has records from its first stamp on, give or take the zone.
  const earliest = sources.reduce(
    (time, source) => Math.min(time, roughFirstTime(source) ?? 0),
    Number.MAX_SAFE_INTEGER,
  );
  const knownFiles = await store.files(earliest - 2 * DAY);
  const heads = new HeadIndex(knownFiles.map(({ server, checkpoint }) => ({ server, marks: checkpoint.marks })));
  const storedUnder = ({ head }: Source) =>
    heads.withHead(head).flatMap(({ server, marks }) => (marks.headStamped ? [server] : []));

  const ingestion = new Ingestion(
    engine,
    options,
    knownFiles,
    sources.reduce((sum, { file }) => sum + file.stats.size, 0),
  );
  const servers = await store.servers();
  const summaries: IngestSummary[] = [];
  for (const [server, logs] of await streamsOf(sources, options.server, storedUnder)) {
    const others = new Set(
      [...logs.values()]
        .flat()
        .map(storedUnder)
        .filter((names) => !names.includes(server))
        .flat(),
    );
    if (others.size > 0)
      options.notices?.warn(
        `Files now read as ${server} are already stored as ${[...others].join(", ")}. If that is one server, use one --server name.`,
      );
    summaries.push(await ingestion.server(server, logs, servers.get(server)));
  }
  return summaries;
}
