import { BEST_FIRST, type CoverageState } from "../../model/results.js";
import { storedServers } from "../../store/tables/checkpoints.js";
import { readAmendments } from "../../store/views/amendments.js";
import { readLatestCoverage } from "../../store/views/overview.js";
import { type CoverageRow, readCoverage } from "../../store/views/results.js";
import { serversIn } from "../../store/views/selection.js";
import { groupBy, maxOf } from "../../util/collections.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../util/time.js";
import { spanOf } from "../html/content.js";
import type { Visit } from "./visit.js";

/** Periods that end with the newest data. */
export const RANGES = { "1h": HOUR, "1d": DAY, "7d": 7 * DAY, "30d": 30 * DAY, all: Infinity };
export const USUAL_RANGE = "30d";

/** What is older than this says nothing of the present. */
const FRESH = 5 * MINUTE;
/** One log is usually read a moment before the other, which leaves a little unknown time at the end. */
const UNSETTLED = 10 * SECOND;

/** How one server stands at its newest data, and its coverage in the period that is shown. */
export interface Standing {
  server: string;
  state: CoverageState | "retired";
  /** The time up to which that is known. */
  until: number | undefined;
  isFresh: boolean;
  coverage: CoverageRow[];
}

/** The rules take a server to be auditing for as long as nothing says otherwise. The page says so only on recent proof. */
function provenState(state: CoverageState = "unknown", last: CoverageRow | undefined): CoverageState {
  const isUnproven = !last || (last.state === "unknown" && Date.parse(last.end) - Date.parse(last.start) > UNSETTLED);
  return state === "audited" && isUnproven ? "unknown" : state;
}

function concernOf({ state, isFresh }: Standing): number {
  return state === "retired" ? -1 : 2 * BEST_FIRST.indexOf(state) + Number(!isFresh);
}

function hasGap({ coverage }: Standing): number {
  return Number(coverage.some(({ state }) => state === "unaudited" || state === "partial"));
}

/** The servers, those that need attention first. Unless the address gives times, the period ends with the newest data. */
export async function readStandings({ reader, selection, address }: Visit) {
  const { server } = selection;
  const [servers, latest, checkpoints, amendments] = await Promise.all([
    serversIn(reader, selection),
    readLatestCoverage(reader, { server }),
    storedServers(reader),
    readAmendments(reader, { server }),
  ]);
  const now = Date.now();
  const range = RANGES[address.choice("last", Object.keys(RANGES) as (keyof typeof RANGES)[]) ?? USUAL_RANGE];
  // One server with a wrong clock must not move the others out of sight.
  const newest = maxOf(latest, ({ end }) => Date.parse(end));
  const from = Math.min(newest, now) - range;
  const hasTimes = (selection.from ?? selection.to) !== undefined;
  const isCut = !hasTimes && latest.some(({ first }) => Date.parse(first) < from);
  const coverage = await readCoverage(reader, isCut ? { server, from: new Date(from) } : selection, hasTimes);

  const [lastOf, coverageOf] = [
    new Map(latest.map((row) => [row.server, row])),
    groupBy(coverage, (row) => row.server),
  ];
  const retirements = new Map(
    amendments.flatMap((row) => (row.action === "retire" ? [[row.server, Date.parse(row.time)]] : [])),
  );
  const standings = servers.map((name): Standing => {
    const last = lastOf.get(name);
    const until = last && Date.parse(last.end);
    const isRetired = (retirements.get(name) ?? -Infinity) + UNSETTLED >= (until ?? 0);
    const state = isRetired ? "retired" : provenState(checkpoints.get(name)?.state, last);
    return {
      server: name,
      state,
      until,
      isFresh: Math.abs(now - (until ?? 0)) <= FRESH,
      coverage: coverageOf.get(name) ?? [],
    };
  });
  standings.sort((a, b) => concernOf(b) - concernOf(a) || hasGap(b) - hasGap(a));
  return { standings, span: spanOf(coverage, selection) };
}
