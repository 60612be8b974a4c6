import { createRequire } from "node:module";
import type { Logger } from "../util/logger.js";
import { printable } from "../util/printable.js";
import type { Flags } from "./flags.js";
import { CLEAR_LINE } from "./output/progress.js";

type LogFlags = Pick<Flags, "logLevel" | "logFormat">;

function pinoFor({ logLevel, logFormat }: LogFlags): Logger {
  const { pino } = createRequire(import.meta.url)("pino") as typeof import("pino");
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

/** Most commands have nothing to log, so pino is loaded only with the first message. */
export function createLogger(flags: LogFlags): Logger {
  let logger: Logger | undefined;
  const loaded = () => (logger ??= pinoFor(flags));
  return { info: (message) => loaded().info(message), warn: (message) => loaded().warn(message) };
}
