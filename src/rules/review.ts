import { idMaker } from "../model/answer-id.js";
import type { Answers, Finding } from "../model/answers.js";
import { comparePlaces } from "../model/record.js";
import { findByDay, firstChangedDay } from "./activity/days.js";
import { type History, type Lookups, type Loss, spanOfHistory } from "./history.js";
import { probedCoverage } from "./probe/probed-gaps.js";
import { type Draft, isExcepted, optionsOf, type Rule } from "./rule.js";
import { rulesWith } from "./rule-book.js";
import type { RuleOptions, RuleSettings } from "./settings.js";
import { withEffects, withProbes, withSilence } from "./timeline/coverage.js";
import { timelineOf } from "./timeline/timeline.js";
import { type Settled, settleTransactions } from "./transactions/settle.js";

async function skippedLines({ signals }: History, lookups: Lookups): Promise<Loss[]> {
  const records = signals.filter(({ kind }) => kind === "lines-skipped").map(({ record }) => record);
  const losses: Loss[] = [];
  for (const { log, time, fileId, file, offset } of records.sort(comparePlaces)) {
    const before = await lookups.lastRecord(log, { start: 0, end: time - 1 });
    losses.push({ cause: "skipped", log, fileId, path: file, offset, start: before?.time ?? time, end: time });
  }
  return losses;
}

function findingOf(id: string, rule: Rule, draft: Draft, { severity }: RuleOptions): Finding {
  return {
    id,
    rule: rule.id,
    severity: severity ?? draft.severity ?? rule.severity,
    start: draft.start,
    end: Number.isFinite(draft.end) ? draft.end : null,
    bounded: draft.bounded ?? false,
    user: draft.user ?? "",
    host: draft.host ?? "",
    connectionId: draft.connectionId ?? null,
    summary: draft.summary,
    count: draft.count ?? 1,
    remedy: rule.remedy,
    evidence: draft.evidence,
    controls: rule.controls,
  };
}

/** The second step of the rules: a server's findings, coverage and transactions, from its signals and look-ups alone. */
export async function review(
  known: History,
  lookups: Lookups,
  settings: RuleSettings,
  settled: Settled & { findings: readonly Finding[] },
): Promise<Answers> {
  const history = { ...known, losses: [...known.losses, ...(await skippedLines(known, lookups))] };
  const span = spanOfHistory(history);
  if (!span) return { findings: [], coverage: [], transactions: [], state: "unknown" };
  const timeline = await timelineOf(history, span, lookups);
  const transactions = await settleTransactions(history, timeline, lookups, settings, settled);
  const input = { history, timeline, transactions, lookups, settings };

  const rules = rulesWith(settings.customRules);
  const daily = rules.filter((rule) => "findInDay" in rule);
  const firstDay = firstChangedDay(settled.before, daily, settings);
  const { innodb = span } = history.logs;
  const changed = {
    start: Math.max(firstDay, Math.min(span.start, innodb.start)),
    end: Math.max(span.end, innodb.end),
  };
  const drafts: [Rule, Draft][] = changed.start <= changed.end ? await findByDay(daily, input, changed) : [];
  for (const rule of rules.filter((each) => "find" in each))
    for (const draft of await rule.find({ ...input, options: optionsOf(rule, settings) })) drafts.push([rule, draft]);

  for (const rule of rules)
    for (const draft of rule.findInProbes?.({ ...input, options: optionsOf(rule, settings) }) ?? [])
      drafts.push([rule, draft]);

  const dailyById = new Map(daily.map((rule) => [rule.id, rule]));
  const findings = settled.findings.filter(
    ({ rule, start, evidence }) => dailyById.has(rule) && start < firstDay && evidence[0]?.log !== "probe",
  );
  const makeId = idMaker(history.server);
  for (const [rule, draft] of drafts) {
    const options = optionsOf(rule, settings);
    if (!isExcepted(draft, options))
      findings.push(findingOf(makeId(rule.id, draft.start, draft.key ?? null), rule, draft, options));
  }
  const effects = [
    ...findings.map(({ rule, start, end }) => ({
      start,
      end: end ?? Number.POSITIVE_INFINITY,
      coverage: dailyById.get(rule)?.coverage,
    })),
    ...drafts.map(([, draft]) => draft),
  ].flatMap(({ start, end, coverage }) => (coverage ? [{ start, end, ...coverage }] : []));
  return {
    findings: findings.sort((a, b) => a.start - b.start),
    transactions,
    ...withSilence(
      withEffects(withProbes(timeline, probedCoverage({ history }), history.probes), effects),
      history.silences.at(-1),
    ),
  };
}
