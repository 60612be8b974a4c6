import { OP } from "../../model/record.js";
import { GAP, TIMESTAMP } from "../timestamps.js";

const PREFIX = new RegExp(
  String.raw`^(${TIMESTAMP})(?:${GAP}{1,2}(\d{1,20})(?=${GAP}))?${GAP}?(?:\[(Note|Warning|Error|System)\]${GAP}?)?`,
  "i",
);
const LONGEST_PREFIX = 100;

const LEVELS = new Map([
  ["note", OP.NOTE],
  ["warning", OP.WARNING],
  ["error", OP.ERROR],
  ["system", OP.SYSTEM],
]);

export interface MessagePrefix {
  timestamp: string;
  connectionId: number;
  operation: number;
  messageStart: number;
}

/** The timestamp, thread and level that an error-log record begins with. The audit plugin's lines have only the timestamp. */
export function messagePrefixAt(bytes: Buffer, start: number): MessagePrefix | undefined {
  const prefix = PREFIX.exec(bytes.toString("latin1", start, start + LONGEST_PREFIX));
  if (!prefix) return undefined;
  const [whole, timestamp = "", thread = "", level = ""] = prefix;
  return {
    timestamp,
    // Old releases print the operating system's thread, which is far too large for a connection id.
    connectionId: thread.length <= 10 ? Number(thread) : 0,
    operation: LEVELS.get(level.toLowerCase()) ?? OP.MESSAGE,
    messageStart: start + whole.length,
  };
}
