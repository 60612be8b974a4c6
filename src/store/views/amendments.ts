import type { Amendment } from "../../model/chain.js";
import { countOf } from "../../util/wording.js";
import type { Reader } from "../engines/engine.js";
import { OF_SERVER, type Selection, selectionParameters } from "./selection.js";

/** A row of the view `amendments`: what one `repair`, `forget` or `retire` did to one server, or to the store as a whole. */
export interface AmendmentRow {
  time: string;
  action: Amendment["action"];
  user: string;
  server: string;
  detail: string;
  records: number;
  lost: number;
  note: string;
  key: string;
}

/** Of any time, since an amendment can bear on any period before it. */
export const AMENDMENTS = `SELECT * FROM amendments WHERE server = '' OR ${OF_SERVER} ORDER BY time, server, detail`;

export function readAmendments(reader: Reader, selection: Selection): Promise<AmendmentRow[]> {
  return reader.rows(AMENDMENTS, selectionParameters(selection));
}

export function describeAmendments(rows: readonly AmendmentRow[]): string[] {
  const timesOf = (action: string) => new Set(rows.filter((row) => row.action === action).map(({ time }) => time)).size;
  const done = (["repair", "forget"] as const).flatMap((action) =>
    timesOf(action) > 0 ? [`${action} was run ${countOf(timesOf(action), "time")}`] : [],
  );
  return done.length > 0
    ? [`The store was amended: ${done.join(", and ")}. The query amendments says what changed.`]
    : [];
}
