import { EventBatch } from "../../model/event-batch.js";
import type { Journal } from "../../model/journal.js";
import type { Loss } from "../../model/loss.js";
import type { FileRef, LogKind, LogRecord } from "../../model/record.js";
import { RowWriter } from "../../parsers/row-writer.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import { SILENT_LOGGER } from "../../util/logger.js";
import type { ParseOptions } from "../options.js";
import type { RecordSink } from "../streams/record-sink.js";
import { StreamReader } from "../streams/stream-reader.js";
import { JournalReader } from "./journal-reader.js";

/** Holds one log's records until they are taken. */
class Collector implements RecordSink {
  readonly out: RowWriter;
  readonly latest = -Infinity;
  readonly losses: Loss[] = [];
  readonly isFull = false;
  readonly hasChanges = false;
  currentFile: number | null = null;
  private whole: LogRecord[] = [];
  private tail: LogRecord[] = [];

  constructor(log: LogKind, maskLiterals: boolean) {
    this.out = new RowWriter(new EventBatch(log), maskLiterals);
  }

  take(withTail: boolean): LogRecord[] {
    return this.whole.splice(0).concat(withTail ? this.tail : []);
  }

  async openFile(file: FileRef): Promise<void> {
    [this.currentFile, this.tail] = [file.fileId, []];
    this.out.batch.clear();
    this.out.target(this.out.batch, file);
  }

  advance(): void {
    this.whole = this.whole.concat([...this.out.batch.records()]);
    this.out.batch.truncate(0);
  }

  endFile(): void {
    this.tail = [...this.out.batch.records()];
  }

  async keepTail(): Promise<void> {
    this.whole = this.whole.concat(this.tail.splice(0));
  }

  noteFile(): void {}
  noteLosses(): void {}
  noteQuiet(): void {}
  async commit(): Promise<void> {}
  async flush(): Promise<void> {}
}

/** A whole journal's records as objects, a page at a time. */
export async function* journalRecords(journal: Journal, server: string, zone: string, options: ParseOptions) {
  const { notices: logger = SILENT_LOGGER, maskLiterals = false, timestampFormat } = options;
  const common = { clock: new WallClock(zoneNamed(zone)), stored: { files: async () => [] }, onChunk() {} };
  const readers = new Map<LogKind, StreamReader<Collector>>();
  const reader = (log: LogKind) => {
    const context = { ...common, key: { server, log }, logger, maskLiterals };
    const own = readers.get(log) ?? new StreamReader(context, new Collector(log, maskLiterals));
    readers.set(log, own);
    return own;
  };
  const streams = { zone, reader, storedJournals: async () => [] };
  const pages = await JournalReader.open(journal, streams, { logger, timestampFormat });
  for (let hasMore = true; hasMore; ) {
    hasMore = await pages.readPage();
    for (const { writer } of readers.values()) yield writer.take(!hasMore);
  }
}
