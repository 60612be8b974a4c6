import { attemptOf, errorName } from "../../model/error-name.js";
import type { LogRecord } from "../../model/record.js";
import { isAtLeast, type Severity } from "../../model/results.js";
import { groupBy } from "../../util/collections.js";
import { isNamed } from "../../util/wildcards.js";
import { countOf, listOf } from "../../util/wording.js";
import { attributionOf, whoOf } from "../actors.js";
import { stepsOf } from "../habit-steps.js";
import { innerOf } from "../inner-statements.js";
import type { Draft, Options } from "../rule.js";
import { burstsOf, type EventGroup, outlineOf, totalOf } from "./groups.js";
import type { Hit } from "./hits.js";
import { UPGRADE, upgradesIn } from "./upgrades.js";

/** What a record means to a rule. */
export interface Match {
  /** A few words for the summary. Alerts carry it, so it holds names but no statement. */
  label: string;
  severity: Severity;
  table?: string;
  /** Its severity as a step of mariadb-upgrade. Without this, it is no such step. */
  inUpgrade?: Severity;
}

/** How a rule words its findings, as in `root@localhost dropped data` and `... tried to drop data`. */
export interface Wording {
  did?: string;
  attempt?: string;
  /** For what the error log tells, which no one did. */
  happened?: string;
}

type Done = Hit & { matches: Match[]; isOfUpgrade: boolean };

function leadOf(group: EventGroup<Done>, { did, attempt, happened }: Wording): string {
  const [{ record, refused, isOfUpgrade }] = group;
  if (record.log === "error" && happened) return happened;
  const retcodes = group.map((each) => each.record.retcode);
  const reasons = listOf(retcodes.map((retcode) => errorName(retcode) || `error ${retcode}`));
  if (isOfUpgrade)
    return `${whoOf(record)} ran what looks like mariadb-upgrade${refused ? `; some steps failed, as is usual (${reasons})` : ""}`;
  return `${whoOf(record)} ${refused ? `made ${attemptOf(retcodes)} (${reasons}) to ${attempt}` : did}`;
}

function draftOf(group: EventGroup<Done>, key: string, wording: Wording): Draft {
  const [{ record, refused, isOfUpgrade }] = group;
  const matches = group
    .flatMap((each) => each.matches)
    .map((match) => (isOfUpgrade ? { ...match, severity: refused ? "info" : (match.inUpgrade ?? "info") } : match));
  const worst = matches.reduce<Severity>((most, { severity }) => (isAtLeast(severity, most) ? severity : most), "info");
  const count = totalOf(group);
  const labels = listOf(
    matches.toSorted((a, b) => Number(b.severity === worst) - Number(a.severity === worst)).map(({ label }) => label),
  );
  const times = count > 1 ? ` (${countOf(count, record.log === "error" ? "message" : "time")})` : "";
  const severity = refused && isAtLeast(worst, "medium") ? (worst === "medium" ? "low" : "medium") : worst;
  const isPlain = !isOfUpgrade && !group.some(({ refused, flood }) => refused || flood);
  return {
    ...outlineOf(group),
    key,
    severity,
    count,
    summary: `${leadOf(group, wording)}: ${labels}${times}`,
    steps: isPlain ? stepsOf(group.map((each) => each.record)) : undefined,
    tables: [...new Set(matches.map(({ table }) => table ?? ""))],
  };
}

function withDoubt(matches: Match[], record: LogRecord): Match[] {
  return innerOf(record)?.mayNotHaveRun
    ? matches.map((match) => ({ ...match, label: `${match.label} (in a block, and may not have run)` }))
    : matches;
}

/** One finding for each group of matches by one account. Failed attempts have their own, a step less severe. */
export function findingsOfMatches(
  { hits, options }: { hits: readonly Hit[]; options: Options },
  wording: Wording,
  matchesOf: (record: LogRecord) => Match[],
): Draft[] {
  const exceptions = options.except?.tables?.map((name) => name.toLowerCase());
  const isWanted = ({ table }: Match) => !table || !isNamed(table, exceptions);
  const known = new Map<LogRecord, Match[]>();
  const isInUpgrade = upgradesIn(hits);
  const done = hits.flatMap((hit) => {
    if (hit.tag === UPGRADE) return [];
    const matches = known.get(hit.record) ?? withDoubt(matchesOf(hit.record).filter(isWanted), hit.record);
    known.set(hit.record, matches);
    const isOfUpgrade = matches.every(({ inUpgrade }) => inUpgrade) && isInUpgrade(hit);
    return matches.length > 0 ? [{ ...hit, matches, isOfUpgrade }] : [];
  });
  // A finding's id follows from this key, so its form must stay as it is.
  const keyOf = ({ record, refused, isOfUpgrade }: Done) => {
    const circumstance = isOfUpgrade ? UPGRADE : attributionOf(record).note;
    return JSON.stringify([record.user, record.host, refused, record.log === "error", circumstance ?? null]);
  };
  return [...groupBy(done, keyOf)].flatMap(([key, own]) =>
    burstsOf(own, options).map((group) => draftOf(group, key, wording)),
  );
}
