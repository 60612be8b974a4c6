import { OP } from "../../model/record.js";
import { GAP, TIMESTAMP } from "../timestamps.js";

const PREFIX = new RegExp(
  String.raw`^(${TIMESTAMP})(?:${GAP}{1,2}(\d{1,20})(?=${GAP}))?${GAP}?(?:\[(Note|Warning|Error|System)\]${GAP}?)?`,
  "i",
);
/** InnoDB writes these itself, perhaps with its thread in hex, and no blank after it. Aurora may write them twice. */
const THREAD = String.raw`(?:${GAP}{1,2}(?:0x[\da-f]{1,16}?|7f[\da-f]{10}))`;
const INNODB_PREFIX = new RegExp(
  `^(${TIMESTAMP})(?:(?:${THREAD}${GAP}?${TIMESTAMP})?${THREAD}?${GAP}{0,2}(?=InnoDB: )|` +
    String.raw`(?:${THREAD}${GAP}?${TIMESTAMP})?${THREAD}${GAP}?(?=\r?\n|$|\*\*\* ))`,
);
/** MySQL's signal handler. Before 8.0 it gives only the time of day. */
const SIGNAL_PREFIX = new RegExp(
  String.raw`^(?:(${TIMESTAMP})|(\d\d:\d\d:\d\d)) UTC - (?=mysqld got (?:signal|exception) )`,
);
const LONGEST_PREFIX = 100;

const LEVELS = new Map([
  ["note", OP.NOTE],
  ["warning", OP.WARNING],
  ["error", OP.ERROR],
  ["system", OP.SYSTEM],
]);

export interface MessagePrefix {
  /** Empty where there is only a `timeOfDay`, which is in UTC. */
  timestamp: string;
  timeOfDay?: string;
  connectionId: number;
  operation: number;
  messageStart: number;
}

/** The timestamp, thread and level that an error-log record begins with. The audit plugin's lines have only the timestamp. */
export function messagePrefixAt(bytes: Buffer, start: number): MessagePrefix | undefined {
  const opening = bytes.toString("latin1", start, start + LONGEST_PREFIX);
  const signal = SIGNAL_PREFIX.exec(opening);
  if (signal) {
    const [whole, stamp = "", timeOfDay] = signal;
    const timestamp = /^$|Z$|[+-]\d\d:?\d\d$/.test(stamp) ? stamp : `${stamp}Z`;
    return { timestamp, timeOfDay, connectionId: 0, operation: OP.ERROR, messageStart: start + whole.length };
  }
  const prefix = INNODB_PREFIX.exec(opening) ?? PREFIX.exec(opening);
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
