import { BEST_FIRST, type CoverageState } from "../../model/results.js";
import { readAmendments } from "../../store/views/amendments.js";
import { readLatestCoverage, searchFindings } from "../../store/views/overview.js";
import { type CoverageRow, readCoverage } from "../../store/views/results.js";
import { serversIn } from "../../store/views/selection.js";
import { groupBy, maxOf } from "../../util/collections.js";
import { DAY, describeDuration, MINUTE, SECOND, type Span } from "../../util/time.js";
import { countOf, listOf } from "../../util/wording.js";
import { describeMissed, isStillOff, totalsOf } from "../evidence/gaps.js";
import { spanOf } from "../html/content.js";
import type { Visit } from "./visit.js";

/** Periods that end with the newest data. */
export const RANGES = { "1h": DAY / 24, "1d": DAY, "7d": 7 * DAY, "30d": 30 * DAY, all: Infinity };
export const USUAL_RANGE = "30d";

/** What is older than this says nothing of the present. */
const FRESH = 5 * MINUTE;
/** One log is usually read a moment before the other, which leaves a little unknown time at the end. */
const UNSETTLED = 10 * SECOND;
const MOST_OPEN_FINDINGS = 10_000;

/** How one server stands at its newest data, and its coverage in the period that is shown. */
export interface Standing {
  server: string;
  state: CoverageState | "retired";
  /** The time up to which that is known. */
  until: number | undefined;
  isFresh: boolean;
  coverage: CoverageRow[];
}

function latestOf([last, before]: readonly CoverageRow[]): CoverageRow | undefined {
  const isUnsettled = last?.state === "unknown" && Date.parse(last.end) - Date.parse(last.start) <= UNSETTLED;
  return (isUnsettled && before) || last;
}

function concernOf({ state, isFresh }: Standing): number {
  return state === "retired" ? -1 : 2 * BEST_FIRST.indexOf(state) + Number(!isFresh);
}

function hasGap({ coverage }: Standing): number {
  return Number(coverage.some(({ state }) => state === "unaudited" || state === "partial"));
}

/** The servers, those that need attention first. Unless the address gives times, the period ends with the newest data. */
export async function readStandings({
  reader,
  selection,
  address,
}: Visit): Promise<{ standings: Standing[]; span: Span }> {
  const { server } = selection;
  const [servers, latest, open, amendments] = await Promise.all([
    serversIn(reader, selection),
    readLatestCoverage(reader, { server }),
    searchFindings(
      reader,
      { server, severity: "critical", onlyOpen: true, withAcknowledged: true },
      MOST_OPEN_FINDINGS,
    ),
    readAmendments(reader, { server }),
  ]);
  const now = Date.now();
  const range = RANGES[address.choice("last", Object.keys(RANGES) as (keyof typeof RANGES)[]) ?? USUAL_RANGE];
  // One server with a wrong clock must not move the others out of sight.
  const from =
    Math.min(
      maxOf(latest, ({ end }) => Date.parse(end)),
      now,
    ) - range;
  const hasTimes = (selection.from ?? selection.to) !== undefined;
  const isCut = !hasTimes && latest.some(({ first }) => Date.parse(first) < from);
  const coverage = await readCoverage(reader, isCut ? { server, from: new Date(from) } : selection, hasTimes);

  const [lastOf, coverageOf] = [groupBy(latest, (row) => row.server), groupBy(coverage, (row) => row.server)];
  const stillOff = new Set(open.filter(isStillOff).map((finding) => finding.server));
  const retirements = new Map(
    amendments.flatMap((row) => (row.action === "retire" ? [[row.server, Date.parse(row.time)]] : [])),
  );
  const standings = servers.map((name): Standing => {
    const last = latestOf(lastOf.get(name) ?? []);
    const until = last && Date.parse(last.end);
    const isRetired = (retirements.get(name) ?? -Infinity) + UNSETTLED >= (until ?? 0);
    const state = isRetired ? "retired" : stillOff.has(name) ? "unaudited" : (last?.state ?? "unknown");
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

/** Whether auditing is on. Old data is never worded as the present. */
export function verdictOf(standings: readonly Standing[], areCurrent: boolean): { text: string; isBad: boolean } {
  const inService = standings.filter(({ state }) => state !== "retired");
  const sentence = (state: CoverageState, isFresh: boolean, words: (names: string) => string) => {
    const own = inService.filter((each) => each.state === state && (each.isFresh && areCurrent) === isFresh);
    const isAll = own.length > 1 && own.length === inService.length;
    return own.length === 0
      ? []
      : [words(isAll ? `all ${countOf(own.length, "server")}` : listOf(own.map(({ server }) => server)))];
  };
  const both = (state: CoverageState, what: string) => [
    ...sentence(state, true, (names) => `Auditing is ${what} for ${names}.`),
    ...sentence(state, false, (names) => `When last known, auditing was ${what} for ${names}.`),
  ];
  const bad = [...both("unaudited", "OFF"), ...both("partial", "incomplete")];
  const stale = inService.filter(({ isFresh, until }) => !isFresh && until !== undefined && until < Date.now());
  const age = Date.now() - maxOf(stale, ({ until = 0 }) => until);
  const others = [
    ...both("unknown", "not proven on or off"),
    ...sentence("down", true, (names) => `Not running: ${names}.`),
    ...sentence("down", false, (names) => `When last known, not running: ${names}.`),
    ...both("audited", "on"),
    ...(stale.length === 0
      ? []
      : [
          `Nothing is known of the last ${describeDuration(age)}${stale.length < inService.length ? ` of ${listOf(stale.map(({ server }) => server))}` : ""}.`,
        ]),
  ];
  const missed = describeMissed(totalsOf(standings.flatMap(({ coverage }) => coverage)));
  const present = [...bad, ...others].join(" ") || "All servers are retired.";
  return { text: missed ? `${present} In the time shown, it was ${missed}.` : present, isBad: bad.length > 0 };
}
