import { isoTime } from "../util/time.js";
import { errorName } from "./error-name.js";
import { EventBatch } from "./event-batch.js";
import { flagNames, type LogRecord } from "./record.js";

/** A record with the fields of the `events` view, in its order. */
export function eventRowOf(server: string, record: LogRecord) {
  return {
    time: isoTime(record.time),
    server,
    log: record.log,
    operation: record.operation,
    user: record.user,
    host: record.host,
    connection_id: record.connectionId,
    query_id: record.queryId,
    database: record.database,
    text: record.text,
    retcode: record.retcode,
    error_name: errorName(record.retcode),
    verb: record.verb,
    class: record.statementClass,
    fingerprint: record.fingerprint,
    server_host: record.serverHost,
    flags: flagNames(record.flags),
    file: record.file,
    file_id: record.fileId,
    offset: record.offset,
  };
}

export type EventRow = ReturnType<typeof eventRowOf>;

export const EVENT_FIELDS = Object.keys(eventRowOf("", new EventBatch("audit").recordAt(0))) as (keyof EventRow)[];
