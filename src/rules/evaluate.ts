import type { Loss } from "../model/loss.js";
import { type Finding, idMaker, type Results } from "../model/results.js";
import { flatMapAll } from "../util/collections.js";
import { SECOND, type Span } from "../util/time.js";
import { classify } from "./coverage/classifier.js";
import { heldTrails } from "./coverage/held-trail.js";
import type { Claim } from "./coverage/reasons.js";
import { scopesOf, shrinkagesOf } from "./coverage/scope.js";
import { trailLossesOf } from "./coverage/trail-losses.js";
import { findByDay, firstChangedDay } from "./events/days.js";
import { type History, type Lookups, spanOfHistory } from "./history.js";
import { type Block, reconcile } from "./reconciling/reconcile.js";
import { type CoverageEffect, type Draft, isExcepted, optionsOf, type Rule, type RuleInput } from "./rule.js";
import { rulesWith } from "./rule-book.js";
import { recordsOf } from "./scanning/scan-result.js";
import type { RuleOptions, RuleSettings } from "./settings.js";
import { trustedLookups, withRightTimes } from "./timeline/clock.js";
import { timelineOf } from "./timeline/timeline.js";
import { type Settled, settleTransactions } from "./transactions/settle.js";

/** What the last evaluation found. It still holds for all time earlier than `before`. */
export interface Earlier extends Settled {
  findings: readonly Finding[];
  blocks: readonly Block[];
}

function skippedLines(history: History, lookups: Lookups): Promise<Loss[]> {
  return flatMapAll(recordsOf(history, "lines-skipped"), async ({ log, time, fileId, file, offset }) => {
    const before = await lookups.lastRecord(log, { start: 0, end: time - 1 });
    return [{ cause: "skipped" as const, log, fileId, path: file, offset, start: before?.time ?? time, end: time }];
  });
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

/** All that the rules and the classifier go by. */
async function inputOf(history: History, span: Span, lookups: Lookups, settings: RuleSettings, earlier: Earlier) {
  const timeline = await timelineOf(history, span, lookups);
  const trails = await heldTrails(history, timeline.uptimes, trustedLookups(lookups, timeline.untrusted));
  const known = { history, timeline, trails, lookups, settings };
  const [trailLosses, scopes] = [trailLossesOf(known), scopesOf(known)];
  return {
    ...{ ...known, trailLosses, scopes, shrinkages: shrinkagesOf(known) },
    reconciliation: await reconcile({ ...known, trailLosses, scopes }, earlier.blocks, earlier.before),
    transactions: await settleTransactions(history, timeline, lookups, settings, earlier),
  } satisfies Omit<RuleInput, "options">;
}

/** An effect lasts at least one second, because timestamps are whole seconds. */
function claimOf({ start, end }: Span, effect: CoverageEffect): Claim {
  const claim = { start, end, ...effect };
  return { ...claim, end: Math.max(claim.end, claim.start + SECOND) };
}

/** The second step of the rules: a server's findings, coverage and transactions, from its state events and look-ups alone. */
export async function evaluate(
  known: History,
  lookups: Lookups,
  settings: RuleSettings,
  earlier: Earlier,
): Promise<Results & { blocks: Block[] }> {
  const span = spanOfHistory(known);
  if (!span) return { findings: [], coverage: [], transactions: [], state: "unknown", blocks: [] };
  const dated = await withRightTimes(known, span, lookups);
  const history = { ...dated, losses: [...dated.losses, ...(await skippedLines(dated, lookups))] };
  const input = await inputOf(history, span, lookups, settings, earlier);

  const rules = rulesWith(settings.customRules);
  const daily = rules.filter((rule) => "findInDay" in rule);
  const firstDay = firstChangedDay(earlier.before, daily, settings);
  // What happened under a wrong timestamp is still found, on the day that the timestamp gives.
  const allTimestamps = history.allTimestamps ?? span;
  const changed = { start: Math.max(firstDay, allTimestamps.start), end: allTimestamps.end };
  const draftsOf = (find: (rule: Rule, input: RuleInput) => Draft[] | Promise<Draft[]>) =>
    flatMapAll(rules, async (rule) => {
      const own = await find(rule, { ...input, options: optionsOf(rule, settings) });
      return own.map((draft): [Rule, Draft] => [rule, draft]);
    });
  const found = await Promise.all([
    changed.start <= changed.end ? findByDay(daily, input, changed) : [],
    draftsOf((rule, own) => ("find" in rule ? rule.find(own) : [])),
    draftsOf((rule, own) => rule.findInProbes?.(own) ?? []),
  ]);
  const drafts = found.flat();

  const dailyById = new Map(daily.map((rule) => [rule.id, rule]));
  const findings = earlier.findings.filter(
    ({ rule, start, evidence }) => dailyById.has(rule) && start < firstDay && evidence[0]?.log !== "probe",
  );
  const claims = findings.flatMap(({ rule, start, end }) => {
    const effect = dailyById.get(rule)?.coverage;
    return effect ? [claimOf({ start, end: end ?? Infinity }, effect)] : [];
  });
  const makeId = idMaker(history.server);
  for (const [rule, draft] of drafts) {
    const options = optionsOf(rule, settings);
    const isFinding = !isExcepted(draft, options);
    if (isFinding) findings.push(findingOf(makeId(rule.id, draft.start, draft.key ?? null), rule, draft, options));
    const effect = draft.coverage ?? (isFinding ? dailyById.get(rule.id)?.coverage : undefined);
    if (effect) claims.push(claimOf(draft, effect));
  }
  return {
    findings: findings.sort((a, b) => a.start - b.start),
    transactions: input.transactions,
    blocks: input.reconciliation.blocks,
    ...classify(input, span, claims),
  };
}
