import type { LogSource } from "../../ingest/files/examine.js";
import { FingerprintIndex } from "../../ingest/files/fingerprint.js";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import type { FileRange, Restated } from "../../model/chain.js";
import { EventBatch } from "../../model/event-batch.js";
import { columnsOf } from "../../model/event-columns.js";
import type { StreamKey } from "../../model/record.js";
import type { Parser } from "../../parsers/parser.js";
import { insertRecords } from "../../store/records/native-block.js";
import { signedRows } from "../chain/chain-writer.js";
import type { SigningEngine } from "../keys/store-key.js";
import { compareSpans } from "../verify/span-check.js";
import { reread } from "./reread.js";
import type { FileSurvey, SignedPart } from "./survey.js";

const ROWS_PER_INSERT = 100_000;

/** A log that may hold the records of a stored file. */
export interface Original {
  source: LogSource;
  checkpoint: FileCheckpoint;
  /** Each call gives a parser as it stood at the file's start. */
  newParser(): Parser;
}

/** Reads a stream's records again from its logs, and stores those that the signed hashes vouch for. */
export class Restorer {
  /** Those whose hash must be signed anew. */
  readonly restated: Restated[] = [];
  records = 0;
  /** Those for which no signed hash was left. */
  unchecked = 0;
  private readonly unstored: EventBatch;

  constructor(
    private readonly engine: SigningEngine,
    private readonly key: StreamKey,
    private readonly maskLiterals: boolean,
  ) {
    this.unstored = new EventBatch(key.log);
  }

  /** Takes what it restores out of `faulty` and `gaps`. */
  async restore(original: Original, { spans, faulty }: FileSurvey, gaps: Set<FileRange>): Promise<void> {
    // The store does not say whether literals were masked. The hash of the rows does.
    for (const maskLiterals of [this.maskLiterals, !this.maskLiterals])
      await this.restoreParts(original, faulty, maskLiterals, (part, { rows }) => rows[0]?.sha256 === part.sha256);
    if (faulty.size + gaps.size === 0) return;

    const ofBytes = spans.filter(({ from, to }) => to > from);
    const { changed, cut, unchecked } = await compareSpans(
      original.source.file,
      ofBytes,
      await this.engine.signingKey(),
    );
    const doubted = new Set([...changed, ...cut, ...unchecked]);
    // A later release may make other rows of the same bytes. They are accepted if the bytes are as signed and the times
    // are the same.
    await this.restoreParts(original, faulty, this.maskLiterals, (part, found) => {
      const [rows] = found.rows;
      const isOfSignedBytes = part.span.to > part.span.from && !doubted.has(part.span);
      const fits = isOfSignedBytes && rows?.start === part.start && rows.end === part.end;
      return fits && this.restated.push(found) > 0;
    });
    if (changed.length + cut.length === 0 && (await isWhole(original))) await this.restoreGaps(original, gaps);
  }

  async flush(): Promise<void> {
    await insertRecords(this.engine, this.key, columnsOf(this.unstored));
    this.unstored.clear();
  }

  private async restoreParts(
    original: Original,
    parts: Set<SignedPart>,
    maskLiterals: boolean,
    accepts: (part: SignedPart, found: Restated) => boolean,
  ): Promise<void> {
    if (parts.size === 0) return;
    for await (const { range, rows } of reread({ ...original, parser: original.newParser(), maskLiterals }, [
      ...parts,
    ])) {
      if (!accepts(range, restatedOf(range, rows))) continue;
      parts.delete(range);
      await this.store(range, rows);
    }
  }

  private async restoreGaps(original: Original, gaps: Set<FileRange>): Promise<void> {
    if (gaps.size === 0) return;
    const reading = { ...original, parser: original.newParser(), maskLiterals: this.maskLiterals };
    const pieces = new Map<FileRange, Restated>();
    for await (const { range, rows } of reread(reading, [...gaps])) {
      const found = restatedOf(range, rows);
      pieces.set(range, { ...found, rows: [...(pieces.get(range)?.rows ?? []), ...found.rows] });
      this.unchecked += rows.length;
      await this.store(range, rows);
    }
    this.restated.push(...pieces.values());
    gaps.clear();
  }

  private async store({ fileId, file }: FileRange, rows: EventBatch): Promise<void> {
    const { unstored } = this;
    if (rows.length > 0) unstored.appendRows(rows, 0, rows.length, unstored.files.codeOf({ fileId, file }));
    this.records += rows.length;
    if (unstored.length >= ROWS_PER_INSERT) await this.flush();
  }
}

function restatedOf({ fileId, file, first, last }: FileRange, rows: EventBatch): Restated {
  return { fileId, file, first, last, rows: signedRows(rows, columnsOf(rows), 0, rows.length) };
}

/** Whether it still has the last bytes that were read of it. */
async function isWhole({ source, checkpoint }: Original): Promise<boolean> {
  return (await new FingerprintIndex([checkpoint]).match(source.file, source.firstBytes, () => true)).kind === "same";
}
