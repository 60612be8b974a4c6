import { type LogKind, OP } from "../model/record.js";
import { viewOf } from "../util/bytes.js";
import { AUDIT_IDS, AUDIT_TIMESTAMP, clientOf } from "./audit/fields.js";
import { messagePrefixAt } from "./error/message-prefix.js";
import { isHeaderStart } from "./general/framing.js";
import { RecordPrefix } from "./general/record-prefix.js";
import { GAP, TIMESTAMP } from "./timestamps.js";

const HEADER_REST = /^(?:TCP port: |Time[\s\xc2]+Id[\s\xc2]+Command[\s\xc2])/i;
/** A timestamp alone could be any program's. */
const SERVER_MESSAGE = /^(?:server_audit: |mysqld_safe |mariadbd-safe |InnoDB: )/;
const USUAL_PREFIX = new RegExp(String.raw`^${TIMESTAMP}(?:${GAP}{1,2}\d+)?${GAP}?$|\]`);

export interface LineKind {
  log: LogKind;
  /** Empty for a general-log record that inherits its time. */
  timestamp: string;
  /** The server's usual prefix is missing: InnoDB, the signal handler or the system wrote it. */
  isUnusual?: boolean;
}

export function isHeaderLine(line: string): boolean {
  return isHeaderStart(line) || HEADER_REST.test(line);
}

/** The log whose records begin as this line does. It has a character for each byte. */
export function kindOfLine(line: string): LineKind | undefined {
  const opening = line.slice(0, 1024);
  const auditTimestamp = AUDIT_TIMESTAMP.exec(opening)?.[1];
  if (auditTimestamp) return opening.search(AUDIT_IDS) > 0 ? { log: "audit", timestamp: auditTimestamp } : undefined;

  const bytes = Buffer.from(opening.slice(0, 160), "latin1");
  const record = new RecordPrefix();
  if (record.read(bytes, viewOf(bytes), 0, bytes.length)) return { log: "general", timestamp: record.timestamp };
  const message = messagePrefixAt(bytes, 0);
  const isServers =
    message &&
    (/\[[A-Z]\w+\][ \xc2\xa0]*$/.test(opening.slice(0, message.messageStart)) ||
      SERVER_MESSAGE.test(opening.slice(message.messageStart)));
  if (
    !message ||
    !(isServers || (message.operation === OP.ERROR && opening.startsWith("mysqld got ", message.messageStart)))
  )
    return undefined;
  const isUsual = USUAL_PREFIX.test(opening.slice(0, message.messageStart));
  return { log: "error", timestamp: message.timestamp, isUnusual: !isUsual };
}

/** The name that an audit record gives its server. Undefined for any other line. */
export function serverHostOf(line: string): string | undefined {
  const opening = line.slice(0, 1024);
  const timestamp = AUDIT_TIMESTAMP.exec(opening)?.[1];
  if (!timestamp) return undefined;
  const ids = opening.search(AUDIT_IDS);
  return ids > 0 ? clientOf(opening.slice(timestamp.length + 1, ids)).serverHost : undefined;
}
