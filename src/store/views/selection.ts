import { UserError } from "../../util/errors.js";
import type { Reader } from "../engines/engine.js";
import { finite, timeParameter } from "../records/stored-records.js";

/** Which part of the store a question is about. The period includes `from` and leaves out `to`. */
export interface Selection {
  server?: string;
  from?: Date;
  to?: Date;
}

export const OF_SERVER = "({scopeServer:String} = '' OR server = {scopeServer:String})";
const [FROM, TO] = [timeParameter("scopeFrom"), timeParameter("scopeTo")];

export const IN_PERIOD = `time >= ${FROM} AND time < ${TO}`;
export const SELECTED_EVENTS = `${OF_SERVER} AND ${IN_PERIOD}`;
/** For findings, coverage and transactions: those that touch the period. */
export const SELECTED_SPANS = `${OF_SERVER} AND start < ${TO} AND (end IS NULL OR end > ${FROM} OR start >= ${FROM})`;

export function selectionParameters({ server, from, to }: Selection) {
  return {
    scopeServer: server ?? "",
    scopeFrom: finite(from?.getTime() ?? 0),
    scopeTo: finite(to?.getTime() ?? Infinity),
  };
}

/** The selected servers. A misspelt name is refused, because its empty result would pass for an all-clear. */
export async function serversIn(reader: Reader, { server }: Selection): Promise<string[]> {
  const known = await reader.rows<{ name: string }>(
    "SELECT DISTINCT server AS name FROM checkpoints WHERE kind = 'server' ORDER BY name",
  );
  const chosen = known.filter(({ name }) => server === undefined || name === server);
  if (known.length === 0) throw new UserError('The store holds no logs yet. Run "dbwitness ingest" first.');
  if (chosen.length === 0) {
    throw new UserError(`The store has no server "${server}". It has: ${known.map(({ name }) => name).join(", ")}.`);
  }
  return chosen.map(({ name }) => name);
}
