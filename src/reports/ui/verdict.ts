import type { CoverageState } from "../../model/results.js";
import { describeDuration } from "../../util/time.js";
import { countOf, listOf, MOST_LISTED } from "../../util/wording.js";
import { describeMissed, totalsOf } from "../evidence/totals.js";
import type { Standing } from "./standing.js";

/** What auditing is, or was, in each state in which a server serves clients. */
export const AUDITING = {
  unaudited: "OFF",
  partial: "incomplete",
  unknown: "not proven on or off",
  audited: "on",
} as const;

function describeAge(servers: readonly Standing[]): string[] {
  const now = Date.now();
  const stale = servers
    .flatMap(({ server, isFresh, until = now }) => (isFresh || until >= now ? [] : [{ server, age: now - until }]))
    .sort((a, b) => a.age - b.age);
  const [newest, oldest] = [stale[0], stale.at(-1)];
  if (!newest || !oldest) return [];
  const [least, most] = [describeDuration(newest.age), describeDuration(oldest.age)];
  const whose = stale.length < servers.length ? ` of ${listOf(stale.map(({ server }) => server))}` : "";
  return [
    `Nothing is known of the last ${least}${whose}${least === most ? "" : `, and of ${oldest.server} for ${most}`}.`,
  ];
}

/** Whether auditing is on. Old data, and results that are out of date, are never worded as the present. */
export function verdictOf(standings: readonly Standing[], areCurrent: boolean): { text: string; isBad: boolean } {
  const inService = standings.filter(({ state }) => state !== "retired");
  const sentencesOn = (state: CoverageState) =>
    [true, false].flatMap((isPresent) => {
      const own = inService.filter((each) => each.state === state && (each.isFresh && areCurrent) === isPresent);
      if (own.length === 0) return [];
      const isAll = own.length > MOST_LISTED && own.length === inService.length;
      const names = isAll ? `all ${countOf(own.length, "server")}` : listOf(own.map(({ server }) => server));
      const [is, was] = own.length > 1 ? ["are", "were"] : ["is", "was"];
      if (state === "down")
        return isPresent ? `${names} ${is} not running.` : `When last known, ${names} ${was} not running.`;
      return `${isPresent ? "Auditing is" : "When last known, auditing was"} ${AUDITING[state]} for ${names}.`;
    });
  const bad = (["unaudited", "partial"] as const).flatMap(sentencesOn);
  const others = (["unknown", "down", "audited"] as const).flatMap(sentencesOn);
  const present = [...bad, ...others, ...describeAge(inService)].join(" ") || "All servers are retired.";
  const missed = describeMissed(totalsOf(standings.flatMap(({ coverage }) => coverage)));
  return { text: missed ? `${present} In the time shown, auditing was ${missed}.` : present, isBad: bad.length > 0 };
}
