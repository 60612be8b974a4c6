import type { Loss } from "../../model/loss.js";
import type { LogKind } from "../../model/record.js";
import { isoTime } from "../../util/time.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { Reader, SharedEngine } from "../engines/engine.js";

/** A message from Kafka that cannot be used. */
export interface Rejected {
  topic: string;
  partition: number;
  offset: number;
  time: number;
  reason: string;
  /** Set where it is known to have held records of a server, which are then missing. */
  server?: string;
  log?: LogKind;
  /** Redacted text, or a shipper's bytes in base64. */
  content: string;
}

export function keepAside(engine: SharedEngine, messages: readonly Rejected[]): Promise<void> {
  return engine.insertRows(
    "rejected_rows",
    messages.map((message) => ({ ...message, time: isoTime(message.time) })),
  );
}

/** One loss for each day on which messages with a server's records were refused. */
export async function rejectedSpans(reader: Reader, server: string): Promise<Loss[]> {
  const sql = `SELECT server, log, toUnixTimestamp64Milli(min(time)) AS start, toUnixTimestamp64Milli(max(time)) AS end
     FROM rejected_rows WHERE ${OF_SERVERS} AND log != '' GROUP BY server, log, toDate(time) ORDER BY start`;
  const spans = await rowsOfServer<Pick<Loss, "log" | "start" | "end">>(reader, server, sql);
  return spans.map(({ log, start, end }) => ({ log, start, end, cause: "refused", fileId: 0, path: "", offset: 0 }));
}
