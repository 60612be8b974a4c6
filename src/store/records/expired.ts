import type { LogKind } from "../../model/record.js";
import type { Engine, Reader } from "../engines/engine.js";
import { timeParameter } from "./stored-records.js";

const EXPIRED = `log = {log:String} AND time < ${timeParameter("before")}`;

/** For each server that has records of a log from before a time: how many, and the time of the last. */
export function recordsBefore(reader: Reader, log: LogKind, before: number) {
  const sql = `SELECT server, max(time) AS last, count() AS records FROM event_rows FINAL
    WHERE ${EXPIRED} AND NOT retracted GROUP BY server ORDER BY server`;
  return reader.rows<{ server: string; last: string; records: number }>(sql, { log, before });
}

/** `before` must be the start of a month in UTC, because whole partitions go. */
export async function dropMonthsBefore(engine: Engine, log: LogKind, before: number): Promise<void> {
  for (const table of ["set_aside_rows", "event_rows"]) {
    const sql = `SELECT DISTINCT toYYYYMM(time) AS month FROM ${table} WHERE ${EXPIRED}`;
    for (const { month } of await engine.rows<{ month: number }>(sql, { log, before }))
      await engine.execute(
        `ALTER TABLE ${table} DROP PARTITION ('${log}', ${month}) SETTINGS max_partition_size_to_drop = 0`,
      );
  }
}
