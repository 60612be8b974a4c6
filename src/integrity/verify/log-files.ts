import { basename, resolve } from "node:path";
import { seriesOf } from "../../ingest/binlog/paths.js";
import type { LogSource } from "../../ingest/files/examine.js";
import { FingerprintIndex } from "../../ingest/files/fingerprint.js";
import { firstTimeOf } from "../../ingest/streams/read-records.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import { numberOfBinlog } from "../../model/binlog.js";
import type { ChainKey, SignedSpan } from "../../model/chain.js";
import { isJournalPath } from "../../model/journal.js";
import type { StreamKey } from "../../model/record.js";
import type { Problem } from "../../model/verification.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import type { Reader } from "../../store/engines/engine.js";
import { storedFiles, storedServer } from "../../store/tables/checkpoints.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { TIMESTAMP_SLACK } from "../../util/time.js";
import type { SigningKey } from "../keys/signing-key.js";
import { compareSpans, type KeyedSpan } from "./span-check.js";

interface Stored extends StreamKey, Pick<FileCheckpoint, "fileId" | "path" | "marks" | "lastTime"> {
  zone: string;
  spans: KeyedSpan[];
}

/** Holds log files against the SHA-256 that each span of their bytes had when it was read. */
export class LogCheck {
  /** Bytes that were written since the logs were last read, of which nothing can be said. */
  unsignedBytes = 0;
  /** Bytes that may hold a secret, and that only another key can check. */
  hiddenBytes = 0;
  private readonly candidates: Map<LogSource, Stored[]>;
  private readonly byId: Map<number, Stored[]>;

  private constructor(
    private readonly stored: readonly Stored[],
    sources: readonly LogSource[],
    private readonly paths: readonly string[],
    private readonly key: SigningKey | undefined,
  ) {
    const fingerprints = new FingerprintIndex(stored);
    const alike = ({ file, firstBytes, format }: LogSource) =>
      fingerprints.alike(file, firstBytes).filter(({ log }) => log === format.log);
    // Binary logs are read only on request, so those in a folder may be none of the store's business.
    const series = new Set(stored.flatMap(({ log, path }) => (log === "binlog" ? basename(seriesOf(path)) : [])));
    const isChecked = (source: LogSource) =>
      source.format.log !== "binlog" ||
      source.named ||
      series.has(basename(seriesOf(source.file.path))) ||
      alike(source).length > 0;
    this.candidates = new Map(sources.filter(isChecked).map((source) => [source, alike(source)]));
    this.byId = groupBy(new Set([...this.candidates.values()].flat()), ({ fileId }) => fileId);
  }

  /** `sources` are the logs at `paths`. */
  static async of(
    reader: Reader,
    paths: readonly string[],
    sources: readonly LogSource[],
    only: string | undefined,
    key: SigningKey | undefined,
  ) {
    const stored: Stored[] = [];
    for (const [server, files] of groupBy(await storedFiles(reader, 0), (file) => file.server)) {
      if (server !== (only ?? server)) continue;
      const { zone = "UTC" } = (await storedServer(reader, server)) ?? {};
      for (const { log, checkpoint } of files)
        if (!isJournalPath(checkpoint.path)) stored.push({ ...checkpoint, server, log, zone, spans: [] });
    }
    return new LogCheck(
      stored,
      sources,
      paths.map((path) => resolve(path)),
      key,
    );
  }

  /** How many files are checked. */
  get count(): number {
    return new Set([...this.candidates.keys()].map(({ file }) => file)).size;
  }

  readonly onSpan = ({ server, log }: ChainKey, span: KeyedSpan): void => {
    for (const stored of this.byId.get(span.fileId) ?? [])
      if (stored.server === server && stored.log === log && span.to > span.from) stored.spans.push(span);
  };

  async problems(): Promise<Problem[]> {
    const problems = [this.missing()];
    for (const [source, candidates] of this.candidates) {
      // A watch may have signed more of it meanwhile.
      source.file.refresh();
      const results: Problem[][] = [];
      for (const stored of candidates) if (stored.spans.length > 0) results.push(await this.check(source, stored));
      // A timestamp in its first bytes identifies the file. If two versions of it are stored, it was edited.
      const isOneOfThem = source.format.firstTimestamp === undefined && results.some((own) => own.length === 0);
      const detail = `${source.file.path} begins like no signed file: it was never read, or its first lines were changed`;
      if (results.length > 0) problems.push(isOneOfThem ? [] : results.flat());
      else if (this.isNewer(source)) this.unsignedBytes += source.file.stats.size;
      else problems.push([{ kind: "file", server: "", log: source.format.log, detail }]);
    }
    return problems.flat();
  }

  /** Whether it follows a file of its log that is here and was read last, as the next file of a rotation does. */
  private isNewer(source: LogSource): boolean {
    return this.newestFiles().some((newest) => {
      const first = firstTimeOf(source, new WallClock(zoneNamed(newest.zone)), newest.lastTime);
      const follows =
        newest.marks.number === undefined
          ? first >= newest.lastTime - TIMESTAMP_SLACK
          : (numberOfBinlog(source.file.path) ?? 0) > newest.marks.number;
      return newest.log === source.format.log && newest.spans.length > 0 && follows;
    });
  }

  private newestFiles(): Stored[] {
    const streams = groupBy(this.stored, ({ server, log }) => `${log} ${server}`);
    return [...streams.values()].map((files) => files.reduce((a, b) => (b.fileId > a.fileId ? b : a)));
  }

  /** An emptied or deleted log gives no file to compare, and must not pass for that. */
  private missing(): Problem[] {
    const found = [...this.candidates.values()].flat();
    const hasFolder = [...this.candidates.keys()].some(({ named }) => !named);
    const isExpected = ({ server, log, path }: Stored) => {
      const own = found.filter((each) => each.server === server);
      const liesApart = log === "innodb" || log === "binlog";
      const lacksLog = hasFolder && own.length > 0 && own.every((each) => each.log !== log) && !liesApart;
      return lacksLog || this.paths.some((given) => path === given || path.startsWith(`${given}/`));
    };
    return this.newestFiles()
      .filter((newest) => !found.includes(newest) && isExpected(newest))
      .map(({ server, log, path }) => ({
        kind: "file",
        server,
        log,
        detail: `no file here has what was last read, from ${path}`,
      }));
  }

  private async check({ file }: LogSource, { server, log, fileId, spans }: Stored): Promise<Problem[]> {
    const { changed, cut, size, unsigned, unchecked } = await compareSpans(file, spans, this.key);
    this.unsignedBytes += unsigned;
    this.hiddenBytes += sumOf(
      unchecked.flatMap(({ hidden = [] }) => hidden),
      ([from, to]) => to - from,
    );
    const problemOf = (own: readonly SignedSpan[], what: string): Problem => {
      const [first, last, rows] = [own[0]?.from ?? 0, (own.at(-1)?.to ?? 1) - 1, own.flatMap((span) => span.rows)];
      const span = rows[0] && { start: rows[0].start, end: rows.at(-1)?.end ?? 0 };
      const place = { fileId, file: file.path, first, last };
      return { kind: "file", server, log, span, place, detail: `bytes ${first} to ${last} of ${file.path} ${what}` };
    };
    return [
      ...changed.map((span) => problemOf([span], "differ from those that were read")),
      ...(cut.length > 0 ? [problemOf(cut, `were read, and it now ends at ${size}`)] : []),
    ];
  }
}
