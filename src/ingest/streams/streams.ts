import type { LogKind } from "../../model/record.js";
import type { FileCheckpoint } from "./stored-stream.js";
import type { StreamReader } from "./stream-reader.js";

/** What one server's logs are read into. */
export interface Streams {
  zone: string;
  reader(log: LogKind): StreamReader;
  /** The checkpoints that journals have in any of its logs. */
  storedJournals(): Promise<{ log: LogKind; checkpoint: FileCheckpoint }[]>;
}
