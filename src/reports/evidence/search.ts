import type { Parameters } from "../../store/engines/engine.js";
import { TOUCHES_TABLE } from "./activity-queries.js";
import type { Question, RecordFilter } from "./query.js";

/** What the records must have, besides a question's server, period and users. */
export interface Search {
  /** As `database.table`. */
  table?: string;
  /** Somewhere in the text, in either case. */
  text?: string;
  log?: string;
  connection?: number;
}

export function filterOf({ table, text, log, connection }: Search): RecordFilter {
  const small = [
    ...(log === undefined ? [] : ["log = {log:String}"]),
    ...(connection === undefined ? [] : ["connection_id = {connection:UInt64}"]),
  ];
  const inText = text === undefined ? [] : ["positionCaseInsensitiveUTF8(text, {text:String}) > 0"];
  const all = (ofTable: string | undefined) =>
    [...small, ...(table === undefined ? [] : [`(${ofTable})`]), ...inText].join(" AND ") || "1";
  const parameters = (question: Question): Parameters => ({
    ...(table === undefined ? {} : TOUCHES_TABLE.parameters?.({ ...question, table })),
    ...{ log: log ?? "", connection: connection ?? 0, text: text ?? "" },
  });
  return { rough: all(TOUCHES_TABLE.rough), exact: all(TOUCHES_TABLE.exact), parameters };
}
