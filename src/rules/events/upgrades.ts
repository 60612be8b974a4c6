import { MINUTE } from "../../util/time.js";
import type { Filter } from "./filter.js";
import type { Hit } from "./hits.js";

// mariadb-upgrade does not name itself. Anyone with its privileges can imitate it, so its steps are still reported.

export const UPGRADE = "upgrade";

/** Every release's script begins by adding a column that has been there since the 1990s. */
export const UPGRADE_FILTER: Filter = {
  fingerprint: "^alter table (?:mysql\\.)?(?:user|db) add grant_priv\\b",
  alike: "text",
  tag: UPGRADE,
};

/** Its last step, FLUSH PRIVILEGES, comes on a new connection after all tables have been checked. */
const LONGEST_UPGRADE = 30 * MINUTE;

/** Tells whether a hit is of a session that was running an upgrade. */
export function upgradesIn(hits: readonly Hit[]): (hit: Hit) => boolean {
  const starts = hits.filter(({ tag }) => tag === UPGRADE);
  return ({ time, record: { user, connectionId, verb } }) =>
    starts.some(
      (start) =>
        start.record.user === user &&
        (start.record.connectionId === connectionId || verb === "FLUSH") &&
        time >= start.time - MINUTE &&
        time <= start.time + LONGEST_UPGRADE,
    );
}
