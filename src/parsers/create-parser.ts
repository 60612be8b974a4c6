import type { LogKind } from "../model/record.js";
import { AuditParser } from "./audit/audit-parser.js";
import { BinlogParser } from "./binlog/binlog-parser.js";
import { ErrorParser } from "./error/error-parser.js";
import { GeneralParser } from "./general/general-parser.js";
import { StatusParser } from "./innodb/status-parser.js";
import type { Parser, ParserState } from "./parser.js";
import type { WallClock } from "./wall-clock.js";

const PARSERS = {
  audit: AuditParser,
  error: ErrorParser,
  general: GeneralParser,
  innodb: StatusParser,
  binlog: BinlogParser,
};

export function createParser(log: LogKind, clock: WallClock, state: ParserState): Parser {
  return new PARSERS[log](clock, state);
}
