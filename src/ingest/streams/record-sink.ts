import type { Loss } from "../../model/loss.js";
import type { FileRef } from "../../model/record.js";
import type { RowWriter } from "../../parsers/row-writer.js";

import type { FileCheckpoint } from "./stored-stream.js";

/** How reading a file begins. */
export interface Opening {
  /** Its rows follow those that came before in time. */
  inOrder: boolean;
  /** Earlier rows of it were written, and those from `firstRecord` on come again. */
  resumed: boolean;
  firstRecord: number;
  /** The time of the last row before `firstRecord`, or of the first. */
  time: number;
}

/** Where a stream's rows go as its files are read: into the store, or to Kafka for a worker to store. */
export interface RecordSink {
  readonly out: RowWriter;
  /** The time at which the log's clock stands, as its rows show it. */
  readonly latest: number;
  /** The file that was read last. */
  readonly currentFile: number | null;
  readonly losses: readonly Loss[];
  readonly isFull: boolean;
  readonly hasChanges: boolean;
  /** Directs the following rows to a file. They replace those that its tail gave before. */
  openFile(file: FileRef, opening: Opening): Promise<void>;
  /** The rows written so far are whole, and the file stands so. */
  advance(file: FileCheckpoint): void;
  /** The rows since the last `advance` are the tail, which the end of the file cut off. */
  endFile(file: FileCheckpoint): void;
  /** Makes the current file's tail stand for good, because it cannot be read again. */
  keepTail(): Promise<void>;
  noteFile(file: FileCheckpoint): void;
  /** Replaces the stream's losses. `file` is the one that the change is about. */
  noteLosses(losses: Loss[], file: FileCheckpoint): void;
  /** Has the next commit sign a chain entry even if nothing was read, to show that the chain was not cut there. */
  noteQuiet(): void;
  /** Begins to write all up to the last `advance` or `endFile`, once the commit before has ended. */
  commit(): Promise<void>;
  /** Commits, and waits until that is durable. */
  flush(): Promise<void>;
}
