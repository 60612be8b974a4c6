import { DateTime } from "luxon";
import { type Dropped, RETENTION_CHAIN } from "../model/chain.js";
import { LOG_KINDS } from "../model/record.js";
import type { Reader } from "../store/engines/engine.js";
import { keepReserve, useReserve } from "../store/folder/reserve.js";
import { dropMonthsBefore, recordsBefore } from "../store/records/expired.js";
import { UserError } from "../util/errors.js";
import { DAY, SECOND } from "../util/time.js";
import { appendEntry } from "./chain/entry.js";
import type { SigningEngine } from "./keys/store-key.js";

/** For how many seconds records are kept at least. What is not given is kept for ever. */
export interface Retention {
  all?: number;
  general?: number;
}

export function checkRetention({ all, general }: Retention): void {
  if ([all, general].some((seconds) => seconds !== undefined && !(seconds * SECOND >= DAY)))
    throw new UserError("Keep records for a day at least. Give a span such as 90d or 7y.");
  // Its statements would then seem to have gone unaudited.
  if (all !== undefined && general !== undefined && general > all)
    throw new UserError("The general log cannot be kept for longer than the others.");
}

/** Only whole months in UTC go, because a month of a log is one partition. */
function horizonsOf(retention: Retention) {
  checkRetention(retention);
  return LOG_KINDS.flatMap((log) => {
    const seconds = log === "general" ? (retention.general ?? retention.all) : retention.all;
    if (seconds === undefined) return [];
    return [{ log, before: Math.max(0, +DateTime.utc().minus({ seconds }).startOf("month")) }];
  });
}

/** What retention would drop now. Each `before` is the end of the last month of which that server has such records. */
export async function expired(reader: Reader, retention: Retention): Promise<Dropped[]> {
  const dropped: Dropped[] = [];
  for (const horizon of horizonsOf(retention)) {
    for (const { server, last, records } of await recordsBefore(reader, horizon.log, horizon.before)) {
      const before = +DateTime.fromISO(last, { zone: "utc" }).startOf("month").plus({ months: 1 });
      dropped.push({ server, log: horizon.log, before, records });
    }
  }
  return dropped;
}

/** The signed record goes first. If this is cut short, the store still verifies and the next run finishes it. */
export async function dropExpired(engine: SigningEngine, retention: Retention, folder: string): Promise<Dropped[]> {
  const dropped = await expired(engine, retention);
  if (dropped.length === 0) return [];
  if (engine.isEmbedded) await useReserve(folder);
  await appendEntry(engine, await engine.signingKey(), { ...RETENTION_CHAIN, dropped });
  for (const log of LOG_KINDS) {
    const before = Math.max(0, ...dropped.filter((each) => each.log === log).map((each) => each.before));
    await dropMonthsBefore(engine, log, before);
  }
  if (engine.isEmbedded) await keepReserve(folder);
  return dropped;
}
