import type { Logger } from "../util/logger.js";
import type { FormatOptions } from "./files/examine.js";
import type { JournalsOptions } from "./journal/options.js";

export interface ParseOptions extends FormatOptions, JournalsOptions {
  /** The server that all the files belong to. By default their folder's audit log names it. */
  server?: string;
  /** Its first group, matched against a file's path, names the file's server. */
  serverPattern?: RegExp;
  /** The zone of the logs' times, such as `Europe/Berlin`. By default, this machine's. */
  tz?: string;
  /** The zones of some servers, by name. They win over `tz`. */
  zones?: Record<string, string | undefined>;
  /** Binary logs to read too: files, index files, folders or archives. They belong to the server of the other logs. */
  binlog?: string[];
  /** The binary logs of some servers, by name. */
  serverBinlogs?: Record<string, string[] | undefined>;
  /** Mask every literal, and not only secrets. */
  maskLiterals?: boolean;
  notices?: Logger;
}
