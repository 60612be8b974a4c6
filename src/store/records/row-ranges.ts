import { DAY } from "../../util/time.js";
import type { Parameters } from "../engines/engine.js";
import { IN_SPAN } from "./stored-records.js";

export const BY_TIME = "server, log, time, file_id, offset";

export const BY_FILE = "file_id, offset";

/** Which of a stream's rows to read, in SQL. By default they come by time. */
export interface RowRange {
  condition: string;
  parameters: Parameters;
  order?: string;
}

const DAY_OF_ROW = "toUInt32(toDate32(time))";

/** Days are counted from 1970. */
export function rowsOfDays(days: readonly number[]): RowRange {
  const span = { start: Math.min(...days) * DAY, end: (Math.max(...days) + 1) * DAY - 1 };
  return { condition: `${IN_SPAN} AND ${DAY_OF_ROW} IN {days:Array(UInt32)}`, parameters: { ...span, days } };
}

export function rowsOfOtherDays(days: readonly number[]): RowRange {
  return { condition: `${DAY_OF_ROW} NOT IN {days:Array(UInt32)}`, parameters: { days } };
}

/** From one offset up to another, which is left out. */
export function rowsOfFile(fileId: number, from: number, until = Number.MAX_SAFE_INTEGER): RowRange {
  const condition = "file_id = {fileId:UInt64} AND offset >= {from:UInt64} AND offset < {until:UInt64}";
  return { condition, parameters: { fileId, from, until } };
}
