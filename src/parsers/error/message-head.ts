import { OP } from "../../model/operation.js";
import { GAP, STAMP } from "../timestamps.js";

const HEAD = new RegExp(
  String.raw`^(${STAMP})(?:${GAP}{1,2}(\d{1,20})(?=${GAP}))?${GAP}?(?:\[(Note|Warning|Error|System)\]${GAP}?)?`,
  "i",
);
const LONGEST_HEAD = 100;

const LEVELS = new Map([
  ["note", OP.NOTE],
  ["warning", OP.WARNING],
  ["error", OP.ERROR],
  ["system", OP.SYSTEM],
]);

export interface MessageHead {
  stamp: string;
  connectionId: number;
  operation: number;
  messageStart: number;
}

/** The stamp, thread and level that an error-log record begins with. The audit plugin's lines have only the stamp. */
export function messageHeadAt(bytes: Buffer, start: number): MessageHead | undefined {
  const head = HEAD.exec(bytes.toString("latin1", start, start + LONGEST_HEAD));
  if (!head) return undefined;
  const [whole, stamp = "", thread = "", level = ""] = head;
  return {
    stamp,
    // Old releases print the operating system's thread, which is far too large for a connection id.
    connectionId: thread.length <= 10 ? Number(thread) : 0,
    operation: LEVELS.get(level.toLowerCase()) ?? OP.MESSAGE,
    messageStart: start + whole.length,
  };
}
