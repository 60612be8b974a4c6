import type { Problem, Verification } from "../../model/verification.js";
import { isoTime } from "../../util/time.js";
import { OF_SERVERS, rowsOfServer } from "../engines/batching.js";
import type { Reader, SharedEngine } from "../engines/engine.js";

/** A store that was wrecked would otherwise give a finding for every span. */
export const MOST_PROBLEMS = 100;

export function storeVerification(engine: SharedEngine, server: string, records: number, problems: Problem[]) {
  const row = {
    server,
    time: isoTime(Date.now()),
    records,
    problems: JSON.stringify(problems.slice(0, MOST_PROBLEMS)),
  };
  return engine.insertRows("verification_rows", [row]);
}

export async function verificationsOf(reader: Reader, server: string): Promise<Verification[]> {
  const sql = `SELECT server, time, problems FROM verification_rows FINAL WHERE ${OF_SERVERS} ORDER BY time`;
  const rows = await rowsOfServer<{ time: string; problems: string }>(reader, server, sql);
  return rows.map(({ time, problems }) => ({ time: Date.parse(time), problems: JSON.parse(problems) as Problem[] }));
}

export async function serversVerifiedSince(reader: Reader, since: number): Promise<string[]> {
  const sql = "SELECT DISTINCT server FROM verification_rows WHERE toUnixTimestamp64Milli(time) > {since:Int64}";
  return (await reader.rows<{ server: string }>(sql, { since })).map(({ server }) => server);
}
