import type { Entry, Unwrap } from "./entry.js";

/** Parses a line whose strings hold a character for each byte, so that bytes which are not UTF-8 survive. */
export function parseRawJson(line: string): Record<string, unknown> | undefined {
  if (!line.startsWith("{")) return undefined;
  // Escapes beyond ASCII must become their UTF-8 bytes too.
  const raw = line.replace(/(?:\\u(?!00[0-7])[\da-fA-F]{4}){1,256}|\\./g, (escapes) =>
    escapes.length === 2 ? escapes : Buffer.from(JSON.parse(`"${escapes}"`) as string).toString("latin1"),
  );
  try {
    return JSON.parse(raw) as Record<string, unknown>;
  } catch {
    return undefined;
  }
}

function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

/** `Number` throws for some objects. */
function numberOf(value: unknown): number {
  return typeof value === "object" ? Number.NaN : Number(value);
}

function isoOf(milliseconds: number): string | undefined {
  return milliseconds >= 0 && milliseconds < 1e14 ? new Date(milliseconds).toISOString() : undefined;
}

function journalEntry(fields: Record<string, unknown>): Entry | null {
  const { MESSAGE: message, _HOSTNAME: origin, SYSLOG_IDENTIFIER: tag, CONTAINER_ID: container } = fields;
  // The journal gives a message that is not UTF-8 as its bytes.
  const text = Array.isArray(message) ? Buffer.from(message.map(numberOf)).toString("latin1") : textOf(message);
  if (text === undefined && message !== null) return null;
  const timestamp = isoOf(Math.floor(numberOf(fields.__REALTIME_TIMESTAMP) / 1000));
  // journald cuts a line of a unit's output at LineMax, 48 KB by default.
  const partial =
    fields._LINE_BREAK === "line-max" ||
    (fields.CONTAINER_PARTIAL_MESSAGE === "true" && fields.CONTAINER_PARTIAL_LAST !== "true");
  return {
    text: text ?? "",
    // Without --all, journalctl gives null for a long message.
    omitted: message === null,
    origin: textOf(origin),
    channel: textOf(tag ?? container ?? fields._COMM),
    mayBeForeign: true,
    timestamp,
    partial,
  };
}

const LOG_FIRST = '{"log":"';
/** Any character but a control character, a quote and a backslash. */
const UNESCAPED = /[ !#-[\]-\xff]*/y;

/** What followed the text in the last line that began with one, and its fields once it has come twice. */
let lastRest: { text: string; fields?: Record<string, unknown> | null } = { text: "" };

/** CloudWatch's events mostly differ only in their text, and parsing each line whole would take a third of the time. */
function withRestOfLastLine(line: string): Record<string, unknown> | undefined {
  if (!line.startsWith(LOG_FIRST)) return undefined;
  UNESCAPED.lastIndex = LOG_FIRST.length;
  UNESCAPED.test(line);
  const end = UNESCAPED.lastIndex;
  if (line[end] !== '"') return undefined;
  const text = line.slice(end);
  if (text !== lastRest.text) {
    lastRest = { text };
    return undefined;
  }
  if (lastRest.fields === undefined) {
    const fields = parseRawJson(`{"":"${text}`);
    lastRest.fields = fields && !("log" in fields) ? fields : null;
  }
  if (!lastRest.fields) return undefined;
  lastRest.fields.log = line.slice(LOG_FIRST.length, end);
  return lastRest.fields;
}

/** `{"log": ...}` from SkySQL, Docker and Percona's operator; the journal's export; and CloudWatch events as `ingest` lists them. */
export const unwrapJson: Unwrap = (line) => {
  const fields = withRestOfLastLine(line) ?? parseRawJson(line);
  if (!fields) return undefined;
  if ("MESSAGE" in fields || "__CURSOR" in fields) return journalEntry(fields);
  const { log, stream, file, offset, time, origin } = fields;
  if (typeof log !== "string") return undefined;
  return {
    text: log.endsWith("\n") ? log.slice(0, log.endsWith("\r\n") ? -2 : -1) : log,
    origin: textOf(origin),
    channel: textOf(stream ?? file),
    timestamp: textOf(time),
    partial: (stream === "stdout" || stream === "stderr") && !log.endsWith("\n"),
    sourceOffset: typeof offset === "number" ? offset : undefined,
  };
};
