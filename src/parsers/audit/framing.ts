import { OP } from "../../model/record.js";
import { LONGEST_SPLIT_NAME, NEED_MORE, nextLine, rawText, skipFiller } from "../lines.js";
import { AUDIT_IDS, AUDIT_TIMESTAMP, type AuditFields, auditFields } from "./fields.js";

/** Enough of a line to tell whether it begins with a timestamp. */
const TIMESTAMP_BYTES = 48;
const RECORD_PREFIX = /\d{8} \d\d:\d\d:\d\d,/;

export interface Frame {
  end: number;
  /** Undefined where the bytes are no record. */
  fields: AuditFields | undefined;
}

export function timestampAt(bytes: Buffer, start: number): string | undefined {
  return AUDIT_TIMESTAMP.exec(bytes.toString("latin1", start, start + TIMESTAMP_BYTES))?.[1];
}

/** The events that a failed login leaves. Their user name is whatever the client sent. */
function followsFailedLogin(fields: AuditFields | undefined): boolean {
  return fields?.operation === OP.FAILED_CONNECT || fields?.operation === OP.DISCONNECT;
}

/** Where the next line that begins with a timestamp is, and whether lines without one come before it. */
function nextLineWithTimestamp(bytes: Buffer, start: number, final: boolean): { end: number; continued: boolean } {
  const second = nextLine(bytes, start, final);
  let end = second;
  while (end !== NEED_MORE) {
    const line = skipFiller(bytes, end);
    if ((final && line === bytes.length) || timestampAt(bytes, line)) break;
    end = nextLine(bytes, line, final);
  }
  return { end, continued: end > second };
}

/** Where a record begins that was written onto the end of one cut short by a crash or a full disk. */
function gluedRecordStart(line: string): number {
  const ids = line.search(AUDIT_IDS);
  if (ids < 0) return -1;
  const prefix = new RegExp(RECORD_PREFIX, "g");
  prefix.lastIndex = ids;
  const glued = prefix.exec(line)?.index ?? -1;
  const fields = glued < 0 ? undefined : auditFields(line.slice(glued));
  return fields && !followsFailedLogin(fields) ? glued : -1;
}

/** Whether a record's own fields hold the prefix of another. */
function swallowsRecord({ client, database }: AuditFields): boolean {
  return RECORD_PREFIX.test(`${client}\n${database}`);
}

/**
 * Finds the extent of a record that is not one plain line, or returns undefined until more bytes arrive.
 *
 * A name with line breaks splits its record: the first line lacks its tail, the last lacks its prefix, and those between
 * can be anything, whole false records included.
 */
export function frameAt(bytes: Buffer, start: number, final: boolean, commaDatabases: string[]): Frame | undefined {
  const frameTo = (end: number): Frame => ({ end, fields: auditFields(rawText(bytes, start, end), commaDatabases) });
  let group = nextLineWithTimestamp(bytes, start, final);
  if (group.end === NEED_MORE) return undefined;
  const firstLine = frameTo(nextLine(bytes, start, final));
  if (!firstLine.fields || swallowsRecord(firstLine.fields)) {
    const glued = gluedRecordStart(rawText(bytes, start, firstLine.end));
    // The first part may look whole, but a return code of 1146 that is cut reads as 1.
    if (glued > 0) return { end: start + glued, fields: undefined };
  }
  const firstGroup = group.continued ? frameTo(group.end) : firstLine;
  if (firstLine.fields) return followsFailedLogin(firstGroup.fields) ? firstGroup : firstLine;
  if (firstGroup.fields) return firstGroup;

  const unparsed = { end: group.end, fields: undefined };
  if (!timestampAt(bytes, start)) return unparsed;
  let lastLineHasTimestamp: Frame | undefined;
  while (group.end - start <= LONGEST_SPLIT_NAME && skipFiller(bytes, group.end) < bytes.length) {
    group = nextLineWithTimestamp(bytes, skipFiller(bytes, group.end), final);
    if (group.end === NEED_MORE) return undefined;
    const frame = frameTo(group.end);
    if (frame.fields && group.continued) return frame;
    // A first line that reaches its ids was cut short, and the lines after it are records of their own.
    if (followsFailedLogin(frame.fields) && rawText(bytes, start, unparsed.end).search(AUDIT_IDS) < 0) {
      lastLineHasTimestamp ??= frame;
    }
  }
  return lastLineHasTimestamp ?? unparsed;
}
