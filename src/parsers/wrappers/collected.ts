import { DAY, SECOND } from "../../util/time.js";
import { kindOfLine } from "../line-kind.js";
import type { Entry } from "./entry.js";
import { parseRawJson } from "./json.js";
import { unwrapSyslog } from "./syslog.js";

/** A log line as Filebeat, Fluent Bit, Vector or rsyslog hands it on. Its text has a character for each byte. */
export interface CollectedLine extends Pick<Entry, "text" | "timestamp" | "mayBeForeign"> {
  server?: string;
  /** The file's path, or the tag that it has in syslog. */
  file?: string;
  /** What tells the file from another that had its path before. */
  fileIdentity?: string;
  /** Where the line begins in the file. */
  fileOffset?: number;
  /** When the collector read it, with parts of a millisecond. */
  readTime?: number;
}

/** rsyslog writes the tag of a file as it is given, and that mostly has no colon. */
const BARE_TAG = /^(\d{4}-\d\d-\d\dT[\d:.]{8,18}[+-]\d\d:\d\d [^\s[]{1,255} [^\s:[]{1,128})(?= |$)/;

function valuesAt(fields: unknown, paths: readonly string[]): unknown[] {
  return paths.map((path) =>
    path.split(".").reduce((value, name) => (value as Record<string, unknown> | null | undefined)?.[name], fields),
  );
}

function firstText(fields: unknown, ...paths: string[]): string | undefined {
  return valuesAt(fields, paths).find((value) => typeof value === "string");
}

/** rsyslog has only strings, and Filebeat has changed from numbers to strings. */
function firstDigits(fields: unknown, ...paths: string[]): string | undefined {
  const values = valuesAt(fields, paths).filter((value) => typeof value === "string" || typeof value === "number");
  return values.map(String).find((value) => /^\d{1,20}$/.test(value));
}

/** Fluent Bit gives seconds, and the others ISO 8601. */
function timeOf(value: unknown): number | undefined {
  if (typeof value !== "string") return typeof value === "number" ? value * SECOND : undefined;
  return Date.parse(value) + Number(`0.${/\.\d{3}(\d+)/.exec(value)?.[1] ?? 0}`) || undefined;
}

function fromJson(raw: string): CollectedLine | undefined {
  const fields = parseRawJson(raw.trimEnd());
  if (!fields) return undefined;
  const offset = firstDigits(fields, "log.offset", "offset");
  return {
    text: (firstText(fields, "message", "log") ?? raw).replace(/\r?\n$/, ""),
    server: firstText(fields, "fields.server", "server", "host.name", "host", "hostname"),
    file: firstText(fields, "log.file.path", "file", "path"),
    fileIdentity: firstText(fields, "log.file.fingerprint") ?? firstDigits(fields, "log.file.inode"),
    fileOffset: offset === undefined ? undefined : Number(offset),
    readTime: timeOf(fields["@timestamp"] ?? fields.timestamp),
  };
}

function fromSyslog(raw: string, sentAt: number): CollectedLine | undefined {
  // The lines of an error log can begin as those of syslog do.
  if (kindOfLine(raw)) return undefined;
  const entry = unwrapSyslog(raw.replace(BARE_TAG, "$1:"), { yearFrom: Math.max(0, sentAt - 363 * DAY) });
  if (!entry) return undefined;
  const { text, origin, channel, timestamp, mayBeForeign } = entry;
  return { text, server: origin, file: channel, timestamp, mayBeForeign, readTime: timeOf(timestamp) };
}

/** Takes a line as it stands, out of a collector's JSON, or out of a syslog message. */
export function collectedLineOf(value: Buffer, sentAt: number): CollectedLine {
  const raw = value.toString("latin1").replace(/\r?\n$/, "");
  const line = fromJson(raw) ?? fromSyslog(raw, sentAt) ?? { text: raw };
  return { ...line, server: line.server && Buffer.from(line.server, "latin1").toString() };
}
