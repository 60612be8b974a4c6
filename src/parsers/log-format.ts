import type { LogKind } from "../model/record.js";
import type { Wrapper } from "./wrappers/entries.js";
import type { ReadingHints } from "./wrappers/entry.js";
import type { LinePrefix } from "./wrappers/line-prefix.js";

export interface LogFormat extends ReadingHints {
  log: LogKind;
  /** With `none` the bytes go to the parser as they are, which is the fast path. */
  wrapper: Wrapper | "none";
  prefix?: LinePrefix;
  /** Of a file that holds several logs or machines: which logs it may hold, and whose lines are wanted. */
  possibleLogs?: readonly LogKind[];
  origin?: string;
  /** Whether lines that belong to no log are stored with this one, as unparsed. They are unless this is false. */
  takesStrays?: boolean;
  /** The log of each channel's first record. It takes the lines of that channel before that record, as unparsed. */
  firstLogs?: ReadonlyMap<string, LogKind>;
}
