import type { Loss } from "../model/loss.js";
import { type Finding, idMaker, type Results } from "../model/results.js";
import { flatMapAll } from "../util/collections.js";
import { SECOND, type Span } from "../util/time.js";
import { Attribution, withTrueAccounts } from "./attribution.js";
import { ruleFailed } from "./book/rule-failed.js";
import { classify } from "./coverage/classifier.js";
import { heldTrails } from "./coverage/held-trail.js";
import type { Claim } from "./coverage/reasons.js";
import { scopesOf } from "./coverage/scope.js";
import { shrinkagesOf } from "./coverage/shrinkages.js";
import { trailLossesOf } from "./coverage/trail-losses.js";
import { allowingForDisorder } from "./coverage/unordered.js";
import { exceptionOf } from "./exceptions.js";
import { Fault, firstFailures } from "./failures.js";
import { habitOf, withHabits } from "./habits.js";
import { type History, type Lookups, spanOfHistory } from "./history.js";
import { type Block, reconcile, waitingSince } from "./reconciling/reconcile.js";
import { type CoverageEffect, type Draft, isExcepted, optionsOf, type Rule, type RuleInput } from "./rule.js";
import { RULES } from "./rule-book.js";
import { runRules } from "./run-rules.js";
import { recordsOf } from "./scanning/scan-result.js";
import type { RuleOptions, RuleSettings } from "./settings.js";
import { withRightTimes } from "./timeline/clock.js";
import { timelineOf } from "./timeline/timeline.js";
import { trustedLookups } from "./timeline/trusted-lookups.js";
import { type Settled, settleTransactions } from "./transactions/settle.js";

/** What the last evaluation found. It still holds for all time earlier than `before`. */
export interface Earlier extends Settled {
  /** All of them, even if nothing still holds: those of a rule that fails must stand. */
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
  const [habit, exception] = [habitOf(rule, draft), exceptionOf(rule, draft)];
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
    remedy: draft.remedy ?? rule.remedy,
    evidence: draft.evidence,
    controls: rule.controls,
    ...(habit && { habit }),
    ...(exception && { exception }),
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
    attribution: new Attribution(history, lookups),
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
  const dated = await withRightTimes(allowingForDisorder(await withTrueAccounts(known, lookups)), span, lookups);
  const history = { ...dated, losses: [...dated.losses, ...(await skippedLines(dated, lookups))] };
  const input = await inputOf(history, span, lookups, settings, earlier);

  // What happened under a wrong timestamp is still found, on the day that the timestamp gives.
  const logs = history.allTimestamps ?? span;
  // A commit that was waiting for its audit record can turn into a loss with no new record.
  const waiting = waitingSince(earlier.blocks);
  const { outcomes, kept } = await runRules(input, logs, earlier.findings, Math.min(earlier.before, waiting));
  const failed = outcomes.flatMap(({ rule, span: { start }, drafts }) =>
    drafts instanceof Fault ? [{ rule, since: Math.max(start, Math.min(logs.start, span.start)), ...drafts }] : [],
  );
  const failures = firstFailures(
    failed.map(({ rule, ...rest }) => ({
      ...rest,
      rule: rule.id,
      severity: optionsOf(rule, settings).severity ?? rule.severity,
    })),
  );
  const ofFailures = await ruleFailed.find({
    ...input,
    history: { ...history, failures },
    options: optionsOf(ruleFailed, settings),
  });

  const effects = new Map(RULES.map((rule) => [rule.id, "findInDay" in rule ? rule.coverage : undefined]));
  const claims = kept.flatMap(({ rule, start, end }) => {
    const effect = effects.get(rule);
    return effect ? [claimOf({ start, end: end ?? Infinity }, effect)] : [];
  });
  // Without such a rule, a time may look audited that is not.
  for (const { rule, since } of failed)
    if (rule.explains || effects.get(rule.id))
      claims.push({ start: since, end: Infinity, reason: { kind: "not-evaluated" } });

  const findings = new Map(kept.map((finding) => [finding.id, finding]));
  const mayBeHabits = new Map<Finding, Rule>();
  const makeId = idMaker(history.server);
  for (const { rule, drafts } of [...outcomes, { rule: ruleFailed, drafts: ofFailures }]) {
    const options = optionsOf(rule, settings);
    for (const draft of drafts instanceof Fault ? [] : drafts) {
      const isFinding = !isExcepted(draft, options);
      if (isFinding) {
        const id = makeId(rule.id, draft.start, draft.key ?? null);
        const finding = findingOf(id, rule, draft, options);
        findings.set(id, finding);
        if (!options.severity) mayBeHabits.set(finding, rule);
      }
      const effect = draft.coverage ?? (isFinding ? effects.get(rule.id) : undefined);
      if (effect) claims.push(claimOf(draft, effect));
    }
  }
  return {
    findings: withHabits(
      [...findings.values()].sort((a, b) => a.start - b.start),
      mayBeHabits,
      span.end,
    ),
    transactions: input.transactions,
    blocks: input.reconciliation.blocks,
    ...classify(input, span, claims),
  };
}
