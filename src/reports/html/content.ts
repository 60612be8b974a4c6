import type { Zone } from "luxon";
import type { StreamResult } from "../../integrity/verify/stream.js";
import { zoneNamed } from "../../parsers/wall-clock.js";
import type { SharedEngine } from "../../store/engines/engine.js";
import { type AmendmentRow, readAmendments } from "../../store/views/amendments.js";
import { describeDrops } from "../../store/views/drops.js";
import { type EvaluationRow, readEvaluations } from "../../store/views/evaluations.js";
import { readLastVerifications, readLogKinds } from "../../store/views/report.js";
import { type CoverageRow, type FindingRow, readCoverage, readFindings } from "../../store/views/results.js";
import { type Selection, serversIn } from "../../store/views/selection.js";
import { groupBy, maxOf } from "../../util/collections.js";
import { SECOND, type Span } from "../../util/time.js";
import { type Gap, gapsOf } from "../evidence/gaps.js";
import { type ScopeLimit, scopeLimitsOf } from "../evidence/scope-limits.js";
import { type Totals, totalsOf } from "../evidence/totals.js";
import { type Activity, activityOf } from "./activity.js";
import { CHECKS, type CheckResult, recordedFacts } from "./checks.js";

export interface ReportOptions extends Selection {
  /** The time zone in which times are shown. By default, UTC. */
  tz?: string;
}

export interface ServerReport {
  server: string;
  coverage: CoverageRow[];
  totals: Totals;
  gaps: Gap[];
  limits: ScopeLimit[];
  findings: FindingRow[];
  /** In the order of `CHECKS`. */
  checks: CheckResult[];
  /** The logs that the store has of it. */
  logs: string[];
}

/** All that a report says. */
export interface Content {
  made: number;
  zone: Zone;
  span: Span;
  servers: ServerReport[];
  findings: FindingRow[];
  activity: Activity;
  drops: string[];
  amendments: AmendmentRow[];
  /** Of the servers whose results are out of date. */
  outdated: EvaluationRow[];
  /** A verification that was run for this report. */
  verified: StreamResult | undefined;
  scheduled: Awaited<ReturnType<typeof readLastVerifications>>;
}

export function spanOf(coverage: readonly CoverageRow[], { from, to }: Selection): Span {
  if (coverage.length === 0) {
    const end = to?.getTime() ?? Date.now();
    return { start: Math.min(from?.getTime() ?? end, end - SECOND), end };
  }
  return {
    start: coverage.reduce((time, { start }) => Math.min(time, Date.parse(start)), Infinity),
    end: maxOf(coverage, ({ end }) => Date.parse(end)),
  };
}

export async function contentOf(
  reader: SharedEngine,
  options: ReportOptions,
  verified?: StreamResult,
): Promise<Content> {
  const zone = zoneNamed(options.tz ?? "UTC");
  // First, so that results which catch up meanwhile are not called current.
  const outdated = (await readEvaluations(reader, options)).filter(({ state }) => state !== "current");
  const [coverage, findings] = [await readCoverage(reader, options, true), await readFindings(reader, options)];
  const span = spanOf(coverage, options);
  const factsOf = await recordedFacts(reader, options);
  const logs = await readLogKinds(reader, options);
  const scheduled = await readLastVerifications(reader, options);
  const [coverageOf, findingsOf] = [groupBy(coverage, (row) => row.server), groupBy(findings, (row) => row.server)];
  const servers = (await serversIn(reader, options)).map((server) => {
    const own = { coverage: coverageOf.get(server) ?? [], findings: findingsOf.get(server) ?? [] };
    const totals = totalsOf(own.coverage);
    const facts = { ...factsOf(server), totals, findings: own.findings };
    return {
      ...{ server, ...own, totals, gaps: gapsOf(own.coverage, own.findings), limits: scopeLimitsOf(own.coverage) },
      checks: CHECKS.map(({ run }) => run(facts)),
      logs: logs.find((row) => row.server === server)?.logs ?? [],
    };
  });
  const activity = await activityOf(reader, options, span, zone);
  const drops = await describeDrops(reader, options);
  const amendments = await readAmendments(reader, options);
  return {
    made: Date.now(),
    zone,
    span,
    servers,
    findings,
    activity,
    verified,
    scheduled,
    outdated,
    drops,
    amendments,
  };
}
