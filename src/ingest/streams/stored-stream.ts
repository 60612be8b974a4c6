import type { LogRecord } from "../../model/record.js";
import type { Span } from "../../util/time.js";
import type { FileCheckpoint } from "./file-checkpoint.js";

/** What was stored of one stream before. The reader asks it, so that no file or record is stored twice. */
export interface StoredStream {
  /** The files that have records from a time on, and the newest file. */
  files(since: number): Promise<FileCheckpoint[]>;
  /** A shipper has no records to compare a file with. */
  records?: StoredRecords;
}

export interface StoredRecords {
  /** The records of some files that start in a range of offsets. */
  inFiles(fileIds: number[], firstOffset: number, lastOffset: number): Promise<LogRecord[]>;
  within(span: Span): Promise<LogRecord[]>;
}
