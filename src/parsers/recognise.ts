import type { LogKind } from "../model/record.js";
import { viewOf } from "../model/words.js";
import { ASCII } from "./ascii.js";
import { AUDIT_IDS, AUDIT_STAMP, clientOf } from "./audit/fields.js";
import { decode } from "./decode.js";
import { messageHeadAt } from "./error/message-head.js";
import type { LogFormat } from "./formats.js";
import { isHeaderStart } from "./general/framing.js";
import { RecordHead } from "./general/record-head.js";
import { unwrapLine } from "./json-lines.js";
import { nextLine, rawText, skipFiller } from "./lines.js";
import { redactProse } from "./redaction/secrets.js";

export interface RecognisedLog extends LogFormat {
  /** The first stamp in the file. A general log may have none. */
  firstStamp: string | undefined;
  /** The name that an audit log gives its server. */
  serverHost: string | undefined;
  /** How many bytes tell this file from others: up to the end of its first stamped line. */
  headLength: number;
}

export type Recognition = RecognisedLog | "empty" | { firstLine: string };

const SLOW_LOG = /^# (?:Time|User@Host): /;
const HEADER_REST = /^(?:TCP port: |Time\s+Id\s+Command\s)/i;
/** A stamp alone could be any program's. */
const SERVER_MESSAGE = /^(?:server_audit: |mysqld_safe |mariadbd-safe |InnoDB: )/;

interface LineKind {
  log: LogKind;
  stamp: string;
  serverHost?: string;
}

function kindOfLine(line: Buffer): LineKind | undefined {
  const text = rawText(line, 0, line.length);
  const auditStamp = AUDIT_STAMP.exec(text)?.[1];
  const ids = auditStamp ? text.search(AUDIT_IDS) : -1;
  if (auditStamp && ids > 0) {
    return { log: "audit", stamp: auditStamp, serverHost: clientOf(text.slice(auditStamp.length + 1, ids)).serverHost };
  }
  const record = new RecordHead();
  if (record.read(line, viewOf(line), 0, line.length)) return { log: "general", stamp: record.stamp };
  const message = messageHeadAt(line, 0);
  const isServers =
    message &&
    (/\] ?$/.test(text.slice(0, message.messageStart)) || SERVER_MESSAGE.test(text.slice(message.messageStart)));
  return isServers ? { log: "error", stamp: message.stamp } : undefined;
}

/** Tells from a file's first bytes which log it is. A file may begin in the middle of a record. */
export function recognise(head: Buffer): Recognition {
  let found: RecognisedLog | undefined;
  let firstLine: Buffer | undefined;
  for (let start = skipFiller(head, 0), end = 0; start < head.length; start = skipFiller(head, end)) {
    end = nextLine(head, start, true);
    const unwrapped = unwrapLine(head.subarray(start, end));
    const line = unwrapped ?? head.subarray(start, end);
    const text = rawText(line, 0, line.length);
    if (isHeaderStart(text) || HEADER_REST.test(text)) continue;
    firstLine ??= line;
    const kind = kindOfLine(line);
    // The slow log has the general log's header, and a binary log can quote anything.
    if (!found && !kind && (SLOW_LOG.test(text) || line.includes(ASCII.NUL))) break;
    if (!kind || (found && found.log !== kind.log)) continue;
    const wrapper = unwrapped ? "json-lines" : "none";
    found = {
      log: kind.log,
      wrapper,
      firstStamp: kind.stamp || undefined,
      serverHost: kind.serverHost,
      headLength: end,
    };
    if (kind.stamp) break;
  }
  if (found) return found;
  return firstLine ? { firstLine: redactProse(decode(firstLine.subarray(0, 1024)).trimEnd()).slice(0, 120) } : "empty";
}
