import type { LogKind } from "../model/record.js";
import { viewOf } from "../util/bytes.js";
import { AUDIT_IDS, AUDIT_STAMP, clientOf } from "./audit/fields.js";
import { messageHeadAt } from "./error/message-head.js";
import { isHeaderStart } from "./general/framing.js";
import { RecordHead } from "./general/record-head.js";

const HEADER_REST = /^(?:TCP port: |Time[\s\xc2]+Id[\s\xc2]+Command[\s\xc2])/i;
/** A stamp alone could be any program's. */
const SERVER_MESSAGE = /^(?:server_audit: |mysqld_safe |mariadbd-safe |InnoDB: )/;

export interface LineKind {
  log: LogKind;
  /** Empty for a general-log record that inherits its time. */
  stamp: string;
  serverHost?: string;
}

export function isHeaderLine(line: string): boolean {
  return isHeaderStart(line) || HEADER_REST.test(line);
}

/** The log whose records begin as this line does. It has a character for each byte. */
export function kindOfLine(line: string): LineKind | undefined {
  const opening = line.slice(0, 1024);
  const auditStamp = AUDIT_STAMP.exec(opening)?.[1];
  if (auditStamp) {
    const ids = opening.search(AUDIT_IDS);
    return ids > 0
      ? { log: "audit", stamp: auditStamp, serverHost: clientOf(opening.slice(auditStamp.length + 1, ids)).serverHost }
      : undefined;
  }
  const bytes = Buffer.from(opening.slice(0, 160), "latin1");
  const record = new RecordHead();
  if (record.read(bytes, viewOf(bytes), 0, bytes.length)) return { log: "general", stamp: record.stamp };
  const message = messageHeadAt(bytes, 0);
  const isServers =
    message &&
    (/\[[A-Z]\w+\][ \xc2\xa0]*$/.test(opening.slice(0, message.messageStart)) ||
      SERVER_MESSAGE.test(opening.slice(message.messageStart)));
  return isServers ? { log: "error", stamp: message.stamp } : undefined;
}
