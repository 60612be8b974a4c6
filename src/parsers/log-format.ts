import type { LogKind } from "../model/record.js";
import type { Wrapper } from "./wrappers/entries.js";
import type { ReadingHints } from "./wrappers/entry.js";

export interface LogFormat extends ReadingHints {
  log: LogKind;
  /** With `none` the bytes go to the parser as they are, which is the fast path. */
  wrapper: Wrapper | "none";
  /** Of a file that holds several logs or machines: which logs it may hold, and whose lines are wanted. */
  possibleLogs?: readonly LogKind[];
  origin?: string;
  /** Whether lines that belong to no log are stored with this one, as unparsed. They are unless this is false. */
  takesStrays?: boolean;
}
