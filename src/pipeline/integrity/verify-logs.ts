import { createHash } from "node:crypto";
import { HeadIndex } from "../../ingest/identity.js";
import type { LogFile } from "../../ingest/log-file.js";
import { groupBy } from "../../model/group-by.js";
import type { Problem } from "../../model/verification.js";
import type { SealedSpan } from "../../sinks/chain/link.js";
import type { FileCheckpoint, StreamKey } from "../../sinks/checkpoints.js";
import type { Reader } from "../../sinks/clickhouse/engine.js";
import type { ChainKey } from "../../sinks/clickhouse/seal-store.js";
import { storedFiles } from "../../sinks/clickhouse/stream-store.js";
import type { Source } from "../examine.js";

/** The spans whose bytes a file no longer has, and how many bytes follow the last. Spans must be in order. */
async function compare(file: LogFile, spans: readonly SealedSpan[]) {
  const changed: SealedSpan[] = [];
  let [next, at, hash] = [0, spans[0]?.from ?? 0, createHash("sha256")];
  for await (const chunk of file.chunks(at)) {
    for (let span = spans[next]; span; span = spans[++next]) {
      hash.update(chunk.subarray(Math.max(0, span.from - at), Math.max(0, span.to - at)));
      if (span.to > at + chunk.length) break;
      if (hash.digest("hex") !== span.sha256) changed.push(span);
      hash = createHash("sha256");
    }
    at += chunk.length;
  }
  return { changed, cut: spans.slice(next), size: at, unsigned: Math.max(0, at - (spans.at(-1)?.to ?? 0)) };
}

interface Stored extends StreamKey {
  fileId: number;
  marks: FileCheckpoint["marks"];
  spans: SealedSpan[];
}

/** Holds log files against the SHA-256 that each span of their bytes had when it was read. */
export class LogCheck {
  /** Bytes that the files have gained since, of which nothing can be said. */
  unsignedBytes = 0;
  private readonly byId: Map<number, Stored[]>;

  private constructor(private readonly candidates: Map<Source, Stored[]>) {
    this.byId = groupBy(new Set([...candidates.values()].flat()), ({ fileId }) => fileId);
  }

  static async of(reader: Reader, sources: readonly Source[], only: string | undefined): Promise<LogCheck> {
    const files = (await storedFiles(reader, 0)).filter(({ server }) => server === (only ?? server));
    const heads = new HeadIndex<Stored>(
      files.map(({ checkpoint: { fileId, marks }, ...key }) => ({ ...key, fileId, marks, spans: [] })),
    );
    return new LogCheck(
      new Map(sources.map((each) => [each, heads.withHead(each.head).filter(({ log }) => log === each.format.log)])),
    );
  }

  readonly onSpan = ({ server, log }: ChainKey, span: SealedSpan): void => {
    for (const stored of this.byId.get(span.fileId) ?? [])
      if (stored.server === server && stored.log === log && span.to > span.from) stored.spans.push(span);
  };

  async problems(): Promise<Problem[]> {
    const problems: Problem[][] = [];
    for (const [source, candidates] of this.candidates) {
      const results: Problem[][] = [];
      for (const stored of candidates) if (stored.spans.length > 0) results.push(await this.check(source, stored));
      // With a stamp in its head it is that very file, and a second stored version of it is itself an edit.
      const isOneOfThem = source.format.firstStamp === undefined && results.some((own) => own.length === 0);
      const detail = `${source.file.path} begins like no signed file: it was never read, or its first lines were changed`;
      if (results.length === 0) problems.push([{ kind: "file", server: "", log: source.format.log, detail }]);
      else if (!isOneOfThem) problems.push(results.flat());
    }
    return problems.flat();
  }

  private async check({ file }: Source, { server, log, fileId, spans }: Stored): Promise<Problem[]> {
    const { changed, cut, size, unsigned } = await compare(
      file,
      spans.sort((a, b) => a.from - b.from),
    );
    this.unsignedBytes += unsigned;
    const problemOf = (own: readonly SealedSpan[], what: string): Problem => {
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
