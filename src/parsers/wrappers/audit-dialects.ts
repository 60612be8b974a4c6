import { DateTime } from "luxon";
import { isTableEvent, OP } from "../../model/record.js";
import { UserError } from "../../util/errors.js";
import { AUDIT_IDS, AUDIT_OPERATIONS, AUDIT_TIMESTAMP } from "../audit/fields.js";
import type { Entry, ReadingHints } from "./entry.js";
import { parseRawJson } from "./json.js";

const COMMON_KEYS = new Set(
  "timestamp serverhost username host port connection_id query_id operation database status".split(" "),
);
const ESCAPES: Record<string, string> = { "\n": "n", "\r": "r", "\t": "t", "\b": "b", "\f": "f" };

/** MariaDB's DATE_FORMAT codes, as luxon's. */
const DATE_CODES: Record<string, string> = {
  ...{ Y: "yyyy", y: "yy", m: "MM", c: "M", b: "MMM", M: "MMMM", d: "dd", e: "d", j: "ooo", a: "EEE", W: "EEEE" },
  ...{ H: "HH", k: "H", h: "hh", I: "hh", l: "h", i: "mm", s: "ss", S: "ss", f: "u", p: "a" },
  ...{ T: "HH:mm:ss", r: "hh:mm:ss a", z: "ZZZ" },
};

export function luxonFormatOf(timestampFormat: string): string {
  return timestampFormat.replace(/%(.)|[^%]+/g, (text, code?: string) => {
    const token = code === undefined || code === "%" ? `'${code ?? text}'` : DATE_CODES[code];
    if (token === undefined)
      throw new UserError(`--timestamp-format has the code %${code}, which dbwitness cannot read.`);
    return token;
  });
}

let lastTimestamp = { key: "", plain: "" };

function plainTimestamp(timestamp: string, { timestampFormat }: ReadingHints): string {
  if (timestampFormat === undefined) return timestamp;
  const key = `${timestampFormat} ${timestamp}`;
  if (key !== lastTimestamp.key) {
    const time = DateTime.fromFormat(timestamp.trim(), luxonFormatOf(timestampFormat), {
      zone: "utc",
      setZone: true,
      locale: "en-US",
    });
    lastTimestamp = { key, plain: time.toISO({ includeOffset: timestampFormat.includes("%z") }) ?? timestamp };
  }
  return lastTimestamp.plain;
}

function objectOf(fields: Record<string, unknown>, field: (key: string) => string): string {
  const operation = field("operation");
  if (operation === "QUERY")
    return `'${field("query").replace(/['\\\n\r\t\f]|[\b]/g, (special) => `\\${ESCAPES[special] ?? special}`)}'`;
  if (operation === "RENAME") return `${field("table")}|${field("new_database")}.${field("new_table")}`;
  if (operation === "PROXY_CONNECT") return `\`${field("proxy_user")}\`@\`${field("proxy_host")}\``;
  if (operation !== "AUDIT_CONFIG") return field("table") || field("info") || field("tls_version");
  const setting = Object.keys(fields).find((key) => !COMMON_KEYS.has(key)) ?? "";
  return `${setting}=${field(setting)}`;
}

/** Enterprise Audit's JSON record as the plain one. */
function fromJson({ text, timestamp }: Entry, hints: ReadingHints): string | undefined {
  const start = text.indexOf("{");
  const fields =
    start >= 0 && start <= 64 && text.includes('"serverhost"') ? parseRawJson(text.slice(start)) : undefined;
  const operation = AUDIT_OPERATIONS.find((each) => each === fields?.operation);
  if (!fields || !operation) return undefined;
  const field = (key: string) => (typeof fields[key] === "object" ? "" : String(fields[key] ?? ""));
  const host = field("port") ? `${field("host")}:${field("port")}` : field("host");
  const retcode = isTableEvent(OP[operation]) ? "" : field("error") || field("status") || "0";
  const prefix = [plainTimestamp(field("timestamp"), hints) || timestamp, field("serverhost"), field("username"), host];
  const ids = [field("connection_id"), field("query_id") || "0"];
  return [...prefix, ...ids, operation, field("database"), objectOf(fields, field), retcode].join(",");
}

/** An audit record in the plain form, if an entry is one in another: JSON, with a custom timestamp, or from syslog with none. */
export function asPlainAuditRecord(entry: Entry, hints: ReadingHints): string | undefined {
  const { text, timestamp, channel, mayBeForeign } = entry;
  const json = fromJson(entry, hints);
  if (json) return json;
  const ids = text.slice(0, 1024).search(AUDIT_IDS);
  if (hints.timestampFormat !== undefined && ids > 0) {
    const timestampEnd = text.split(",", hints.timestampFormat.split(",").length).join(",").length;
    const plain = plainTimestamp(text.slice(0, timestampEnd), hints) + text.slice(timestampEnd);
    if (AUDIT_TIMESTAMP.test(plain)) return plain;
  }
  const comma = text.indexOf(",");
  // Under a tag of the user's choice it must be a record and little else, or a sudo line that quotes one would pass.
  const isOurs = channel?.endsWith("server_auditing") || (ids > 0 && /^ *(?:\S+ +)?[^\s,]+,/.test(text));
  if (!mayBeForeign || timestamp === undefined || comma < 0 || !isOurs) return undefined;
  if (AUDIT_TIMESTAMP.test(text.trimStart())) return text.trimStart();
  // What stands before the server's name is `server_audit_syslog_info`.
  return `${timestamp},${text.slice(text.lastIndexOf(" ", comma) + 1)}`;
}
