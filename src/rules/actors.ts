import type { LogRecord } from "../model/record.js";
import { accountOf } from "../util/wording.js";

/** A statement whose account or database comes from another record. */
export interface AttributedRecord extends LogRecord {
  attribution: {
    /** What a summary must add to the account. */
    note?: string;
    witness?: LogRecord;
  };
}

export function attributionOf(record: LogRecord): AttributedRecord["attribution"] {
  return (record as Partial<AttributedRecord>).attribution ?? {};
}

export function whoOf(record: LogRecord): string {
  const { note } = attributionOf(record);
  const unnamed =
    record.connectionId > 0 || record.log !== "binlog"
      ? `connection ${record.connectionId}`
      : "a session that no log names";
  const who = record.user ? accountOf(record) : unnamed;
  return note ? `${who} (${note})` : who;
}

/** The fields of a finding that say whose it is. */
export function actorOf({ user, host, connectionId }: Pick<LogRecord, "user" | "host" | "connectionId">) {
  return { user, host, connectionId };
}
