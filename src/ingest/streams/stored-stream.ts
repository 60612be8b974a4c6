import type { LogRecord } from "../../model/record.js";
import type { ParserState } from "../../parsers/parser.js";
import type { ReadPosition } from "../../parsers/read-position.js";
import type { Span } from "../../util/time.js";
import type { FileFingerprint } from "../files/fingerprint.js";
import type { JournalCheckpoint } from "../journal/progress.js";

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

/**
 * Nothing marks the end of a file's last record, which may be half written. It is stored as it stands, but reading
 * resumes at its start, so that a longer version replaces it.
 */
export interface FileCheckpoint {
  fileId: number;
  path: string;
  marks: FileFingerprint;
  firstTime: number;
  lastTime: number;
  resume: ReadPosition;
  /** Where its last line ended in the file that it was collected from. */
  sourceEnd?: number;
  /** The parser at `resume`, and after the last record. */
  parser: ParserState;
  parserAtEnd: ParserState;
  /** Set where it stands for a unit's journal, and no file. */
  journal?: JournalCheckpoint;
}
