import { parseRawJson } from "../../parsers/wrappers/json.js";
import { isNotifier } from "../../parsers/wrappers/notices.js";
import { JournalError } from "./options.js";
import { type Cursor, cursorOf } from "./position.js";

export interface JournalEntry {
  cursor: Cursor;
  /** As the wrapper `json` reads it, with a character for each byte. It is empty if the entry is about another unit. */
  line: string;
  host: string | undefined;
}

export const FIELDS = "MESSAGE,SYSLOG_IDENTIFIER,_COMM,_TRANSPORT,_SYSTEMD_UNIT,_HOSTNAME,_LINE_BREAK";

// Any program can claim to be systemd or journald in its tag. Only journald sets the fields that begin with "_".

/** The unit's own entries, systemd's about it, and journald's. Unlike --unit, these take no name for a pattern. */
export function matchesOf(unit: string): string[] {
  return [`_SYSTEMD_UNIT=${unit}`, "+", "_PID=1", `UNIT=${unit}`, "+", "_TRANSPORT=driver"];
}

function tagOf(fields: Record<string, unknown>, unit: string): string | undefined {
  const { MESSAGE: message, SYSLOG_IDENTIFIER: claimed, _COMM: program } = fields;
  if (fields._TRANSPORT === "driver")
    return typeof message === "string" && message.endsWith(` from ${unit}`) ? "systemd-journald" : undefined;
  if (fields._SYSTEMD_UNIT !== unit) return "systemd";
  const tag = [claimed, program].find((each) => typeof each === "string") ?? unit;
  return isNotifier(tag) ? `${unit}/${tag}` : tag;
}

/** Takes one line of `journalctl --output json`. */
export function entryOf(printed: string, unit: string): JournalEntry {
  const fields = parseRawJson(printed);
  const cursor = typeof fields?.__CURSOR === "string" ? cursorOf(fields.__CURSOR) : undefined;
  // The line is not shown, because it may hold a secret.
  if (!fields || !cursor) throw new JournalError("journalctl printed something that is no entry with a cursor.");
  const { MESSAGE, _LINE_BREAK, _HOSTNAME: host } = fields;
  const tag = tagOf(fields, unit);
  // The host is left out: all of it is one server's, whatever the machine was called at the time.
  const kept = { MESSAGE, SYSLOG_IDENTIFIER: tag, __REALTIME_TIMESTAMP: cursor.realtime, _LINE_BREAK };
  return {
    cursor,
    line: tag === undefined || MESSAGE === undefined ? "" : `${JSON.stringify(kept)}\n`,
    host: typeof host === "string" ? host : undefined,
  };
}
