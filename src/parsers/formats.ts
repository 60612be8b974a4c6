import type { LogKind } from "../model/record.js";
import { AuditParser } from "./audit/audit-parser.js";
import { ErrorParser } from "./error/error-parser.js";
import { GeneralParser } from "./general/general-parser.js";
import { StatusParser } from "./innodb/status-parser.js";
import type { Parser, ParserState } from "./parser.js";
import type { WallClock } from "./wall-clock.js";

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

const PARSERS = { audit: AuditParser, error: ErrorParser, general: GeneralParser, innodb: StatusParser };

export function createParser(log: LogKind, clock: WallClock, state: ParserState): Parser {
  return new PARSERS[log](clock, state);
}
