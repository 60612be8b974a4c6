import type { ChainTip, Signed, SignedRows, SignedSpan } from "../../model/chain.js";
import type { EventBatch } from "../../model/event-batch.js";
import type { EventColumns } from "../../model/event-columns.js";
import type { StreamKey } from "../../model/record.js";
import type { TakenBytes } from "../../parsers/row-writer.js";
import { groupBy } from "../../util/collections.js";
import { DAY, floorTo, MINUTE, SECOND } from "../../util/time.js";
import type { SigningKey } from "../keys/signing-key.js";
import { nextEntry, tipOf } from "./entry.js";
import { RowHash } from "./row-hash.js";
import { SpanHash } from "./span-hash.js";

interface OpenSpan extends Omit<SignedSpan, "sha256" | "rows"> {
  hash: SpanHash;
  firstRow: number;
  isTail: boolean;
}

/** Neighbouring rows with one time. */
interface Run {
  time: number;
  from: number;
  to: number;
}

function runsOf({ time }: EventBatch, from: number, to: number): Run[] {
  const runs: Run[] = [];
  for (let row = from; row < to; ) {
    const first = row;
    while (row < to && time[row] === time[first]) row++;
    runs.push({ time: time[first] as number, from: first, to: row });
  }
  return runs;
}

/** The hash takes rows in the store's order, so that verifying needs no sort. Timestamps in a file are only nearly in order. */
export function signedRows(batch: EventBatch, columns: EventColumns, from: number, to: number): SignedRows[] {
  const ordered = runsOf(batch, from, to).sort((a, b) => a.time - b.time);
  return [...groupBy(ordered, ({ time }) => floorTo(time, DAY)).values()].map((runs) => {
    const rowHash = new RowHash();
    let [count, firstRow, lastRow, unhashed] = [0, to, from, runs[0]?.from ?? 0];
    runs.forEach((run, at) => {
      count += run.to - run.from;
      [firstRow, lastRow] = [Math.min(firstRow, run.from), Math.max(lastRow, run.to - 1)];
      const next = runs[at + 1]?.from ?? -1;
      if (next === run.to) return;
      rowHash.add(columns, unhashed, run.to);
      unhashed = next;
    });
    const [start, end] = [runs[0]?.time ?? 0, runs.at(-1)?.time ?? 0];
    const [first, last] = [batch.offset[firstRow] as number, batch.offset[lastRow] as number];
    return { start, end, count, first, last, sha256: rowHash.finish() };
  });
}

/** Where the chain entries come from that are stored with a stream's rows. */
export interface EntrySource {
  readonly tip: ChainTip | undefined;
  take(taken: TakenBytes): void;
  /** The chain entries for all that was taken since this was last called. */
  takeEntries(batch: EventBatch, columns: EventColumns): Signed[];
}

/** A shipper's chain entries, on their way through a worker. */
export class RelayedEntries implements EntrySource {
  private entries: Signed[] = [];

  constructor(public tip: ChainTip | undefined) {}

  add(entry: Signed): void {
    this.entries.push(entry);
    this.tip = tipOf(entry);
  }

  take(): void {}

  takeEntries(): Signed[] {
    return this.entries.splice(0);
  }
}

/** Makes one stream's chain: a chain entry for each batch, with a span for each stretch of a file that went into it. */
export class ChainWriter implements EntrySource {
  private spans: OpenSpan[] = [];

  /** `interrupted` says that the rows of the `tip` may never have been written. */
  constructor(
    private readonly stream: StreamKey,
    private readonly key: SigningKey,
    public tip: ChainTip | undefined,
    public interrupted = false,
  ) {}

  take({ file, position, bytes, hidden, firstRow, isTail, end }: TakenBytes): void {
    const { offset, firstRecord } = position;
    const lastOfFile = () => (this.spans.at(-1)?.fileId === file.fileId ? this.spans.at(-1) : undefined);
    if (lastOfFile()?.isTail && lastOfFile()?.from === offset) this.spans.pop();
    let span = lastOfFile();
    if (!span || isTail || span.isTail || span.to !== offset) {
      span = { ...file, from: offset, to: offset, firstRecord, hash: new SpanHash(offset), firstRow, isTail };
      this.spans.push(span);
    }
    span.hash.update(bytes, hidden);
    span.to = end ?? span.to + bytes.length;
  }

  takeEntries(batch: EventBatch, columns: EventColumns): [Signed] {
    const spans = this.spans.map(({ hash, firstRow, isTail: _, ...place }, at) => ({
      ...place,
      ...hash.finish(this.key),
      rows: signedRows(batch, columns, firstRow, this.spans[at + 1]?.firstRow ?? batch.length),
    }));
    const entry = nextEntry(this.tip, this.key, { ...this.stream, spans, interrupted: this.interrupted || undefined });
    [this.tip, this.interrupted, this.spans] = [tipOf(entry), false, []];
    return [entry];
  }
}

export interface SigningOptions {
  /** Seconds after which a quiet log gets a signed entry, and the chain tips are published. By default, ten minutes. */
  signEvery?: number;
}

export function signingInterval({ signEvery }: SigningOptions): number {
  return signEvery === undefined ? 10 * MINUTE : signEvery * SECOND;
}
