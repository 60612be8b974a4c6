import { errorName } from "../../model/error-name.js";
import type { LogRecord } from "../../model/record.js";
import { isAtLeast, type Severity } from "../../model/results.js";
import { groupBy } from "../../util/collections.js";
import { isNamed } from "../../util/wildcards.js";
import { countOf, listOf } from "../../util/wording.js";
import { innerOf } from "../inner-statements.js";
import { attributionOf, whoOf } from "../record-text.js";
import type { Draft, Options } from "../rule.js";
import { burstsOf, type EventGroup, outlineOf, totalOf } from "./groups.js";
import type { Hit } from "./hits.js";

/** What a record means to a rule. */
export interface Match {
  /** A few words for the summary. Alerts carry it, so it holds names but no statement. */
  label: string;
  severity: Severity;
  table?: string;
}

/** How a rule words its findings, as in `root@localhost dropped data` and `... tried to drop data`. */
export interface Wording {
  did?: string;
  attempt?: string;
  /** For what the error log tells, which no one did. */
  happened?: string;
}

type Done = Hit & { matches: Match[] };

function draftOf(group: EventGroup<Done>, key: string, { did, attempt, happened }: Wording): Draft {
  const [{ record, refused }] = group;
  const matches = group.flatMap((each) => each.matches);
  const worst = matches.reduce<Severity>((most, { severity }) => (isAtLeast(severity, most) ? severity : most), "info");
  const count = totalOf(group);
  const reasons = listOf(group.map(({ record: { retcode } }) => errorName(retcode) || `error ${retcode}`));
  const lead =
    record.log === "error" && happened
      ? happened
      : `${whoOf(record)} ${refused ? `made a refused attempt (${reasons}) to ${attempt}` : did}`;
  const labels = listOf(
    matches.toSorted((a, b) => Number(b.severity === worst) - Number(a.severity === worst)).map(({ label }) => label),
  );
  const summary = `${lead}: ${labels}${count > 1 ? ` (${countOf(count, record.log === "error" ? "message" : "time")})` : ""}`;
  const severity = refused && isAtLeast(worst, "medium") ? (worst === "medium" ? "low" : "medium") : worst;
  return { ...outlineOf(group), key, severity, count, summary };
}

function withDoubt(matches: Match[], record: LogRecord): Match[] {
  return innerOf(record)?.mayNotHaveRun
    ? matches.map((match) => ({ ...match, label: `${match.label} (in a block, and may not have run)` }))
    : matches;
}

/** One finding for each group of matches by one account. Refused attempts have their own, a step less severe. */
export function findingsOfMatches(
  { hits, options }: { hits: readonly Hit[]; options: Options },
  wording: Wording,
  matchesOf: (record: LogRecord) => Match[],
): Draft[] {
  const exceptions = options.except?.tables?.map((name) => name.toLowerCase());
  const isWanted = ({ table }: Match) => !table || !isNamed(table, exceptions);
  const known = new Map<LogRecord, Match[]>();
  const done = hits.flatMap((hit) => {
    const matches = known.get(hit.record) ?? withDoubt(matchesOf(hit.record).filter(isWanted), hit.record);
    known.set(hit.record, matches);
    return matches.length > 0 ? [{ ...hit, matches }] : [];
  });
  // A finding's id follows from this key, so its form must stay as it is.
  const keyOf = ({ record, refused }: Done) =>
    JSON.stringify([record.user, record.host, refused, record.log === "error", attributionOf(record).note ?? null]);
  return [...groupBy(done, keyOf)].flatMap(([key, own]) =>
    burstsOf(own, options).map((group) => draftOf(group, key, wording)),
  );
}
