import { pino } from "pino";
import type { Logger } from "../util/logger.js";
import { printable } from "../util/printable.js";
import type { Flags } from "./flags.js";
import { CLEAR_LINE } from "./output/progress.js";

export function createLogger({ logLevel, logFormat }: Pick<Flags, "logLevel" | "logFormat">): Logger {
  const { stderr } = process;
  const asText = (logFormat ?? (stderr.isTTY ? "text" : "json")) === "text";
  const write = (line: string) => {
    const { level, msg } = JSON.parse(line) as { level: string; msg: string };
    const text = asText ? `${level === "info" ? "Note" : "Warning"}: ${msg}` : line.trimEnd();
    stderr.write(`${stderr.isTTY ? CLEAR_LINE : ""}${printable(text)}\n`);
  };
  const formatters = { level: (level: string) => ({ level }) };
  return pino({ level: logLevel, base: undefined, timestamp: pino.stdTimeFunctions.isoTime, formatters }, { write });
}
