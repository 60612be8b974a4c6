import { isUnread, type Unread } from "../../model/probe.js";
import type { LiveServer } from "./live-server.js";

const GRANT = "SELECT on mysql.general_log";
const MOST_ROWS = 50_000;
/** Sessions write their rows a little out of order, so the newest are left for the next time. */
const SETTLING_SECONDS = 2;
const MICROSECONDS = "CAST(UNIX_TIMESTAMP(event_time) * 1000000 AS UNSIGNED)";

export interface TableRows {
  /** As the table's export with tabs has them, stamped in UTC. */
  bytes: Buffer;
  /** The last row's time, in microseconds. */
  cursor: number;
  isAll: boolean;
  /** The row at the old cursor is gone, so the table was emptied or replaced. */
  wasCut: boolean;
}

interface Row {
  time: number;
  account: Buffer;
  thread: number;
  command: string;
  argument: Buffer;
}

function escaped(bytes: Buffer): string {
  return bytes
    .toString("latin1")
    .replace(/[\\\t\n\r"]/g, (special) => `\\${{ "\t": "t", "\n": "n", "\r": "r" }[special] ?? special}`);
}

function lineOf({ time, account, thread, command, argument }: Row): string {
  const timestamp = `${new Date(Math.floor(time / 1000)).toISOString().slice(0, 19)}.${String(time % 1e6).padStart(6, "0")}Z`;
  return `${[timestamp, escaped(account), thread, 0, command, escaped(argument)].join("\t")}\n`;
}

/** The rows of `mysql.general_log` after a time. The same cursor gives the same rows in the same order. */
export async function tableRowsAfter(server: LiveServer, cursor: number): Promise<TableRows | Unread> {
  const rows = await server.rowsIfAllowed<Row>(
    GRANT,
    `SELECT ${MICROSECONDS} AS time, CAST(user_host AS BINARY) AS account, thread_id AS thread, command_type AS command, CAST(argument AS BINARY) AS argument
     FROM mysql.general_log WHERE ${MICROSECONDS} BETWEEN ? AND (UNIX_TIMESTAMP() - ${SETTLING_SECONDS}) * 1000000 ORDER BY 1, 3 LIMIT ${MOST_ROWS}`,
    [cursor],
  );
  if (isUnread(rows)) return rows;
  const isAll = rows.length < MOST_ROWS;
  // The limit may have fallen among the rows of one microsecond.
  const taken = rows.filter(({ time }) => time > cursor && (isAll || time < (rows.at(-1)?.time ?? 0)));
  return {
    bytes: Buffer.from(taken.map(lineOf).join(""), "latin1"),
    cursor: taken.at(-1)?.time ?? cursor,
    isAll,
    wasCut: cursor > 0 && taken.length > 0 && rows[0]?.time !== cursor,
  };
}
