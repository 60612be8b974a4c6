import { LOG_KINDS } from "../../model/record.js";
import type { ListedRecord } from "../../store/views/record-pages.js";
import type { CoverageRow, FindingRow } from "../../store/views/results.js";
import type { Line } from "../html/checks.js";
import { hrefTo } from "./address.js";

export function hrefOfGap({ server, start }: CoverageRow): string {
  return hrefTo("gap", { server, at: start });
}

export function hrefOfFinding({ id }: Pick<FindingRow, "id">): string {
  return hrefTo("finding", { id });
}

export function hrefOfRecord({ server, log, time, offset, file_id }: ListedRecord): string {
  return hrefTo("line", { server, log, at: time, offset, file_id });
}

/** Undefined for the result of one of our own checks, which is no line of a log. */
export function hrefOfLine(server: string, { log, time, offset, file }: Line): string | undefined {
  const isOfLog = file !== "" && LOG_KINDS.some((kind) => kind === log);
  return isOfLog ? hrefTo("line", { server, log, at: time, offset, file }) : undefined;
}
