import { EVENT_FIELDS } from "../../model/event-row.js";
import { parseLogs } from "../../runtime/parse.js";
import { type Rows, rowsOf } from "../../store/views/rows.js";
import type { Invocation } from "../invocation.js";
import { createLogger } from "../logger.js";
import { printResult } from "../output/formats.js";

const TABLE_FIELDS = [
  "time",
  "log",
  "operation",
  "user",
  "host",
  "connection_id",
  "database",
  "retcode",
  "text",
] as const;

async function* parsedRows(paths: string[], invocation: Invocation): AsyncGenerator<Rows> {
  const { from, to } = invocation.selection;
  const inPeriod = ({ time }: { time: string }) => !(from && new Date(time) < from) && !(to && new Date(time) >= to);
  for await (const events of parseLogs(paths, { ...invocation, notices: createLogger(invocation) })) {
    yield rowsOf(events.filter(inPeriod), invocation.format === "table" ? TABLE_FIELDS : EVENT_FIELDS);
  }
}

export async function parse(invocation: Invocation, paths: string[]): Promise<void> {
  await printResult(parsedRows(paths, invocation), invocation);
}
