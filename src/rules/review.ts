import { idMaker } from "../model/answer-id.js";
import type { Answers, Finding } from "../model/answers.js";
import { type History, type Lookups, spanOfHistory } from "./history.js";
import { RULES } from "./rule-book.js";
import type { RuleSettings } from "./settings.js";
import { timelineOf } from "./timeline/timeline.js";
import { type Settled, settleTransactions } from "./transactions/settle.js";

/** The second step of the rules: a server's findings, coverage and transactions, from its signals and look-ups alone. */
export async function review(
  history: History,
  lookups: Lookups,
  settings: RuleSettings,
  settled: Settled,
): Promise<Answers> {
  const span = spanOfHistory(history);
  if (!span) return { findings: [], coverage: [], transactions: [], state: "unknown" };
  const timeline = await timelineOf(history, span, lookups);
  const transactions = await settleTransactions(history, timeline, lookups, settings, settled);

  const makeId = idMaker(history.server);
  const findings: Finding[] = [];
  for (const rule of RULES) {
    for (const draft of await rule.find({ history, timeline, transactions, lookups, settings })) {
      findings.push({
        id: makeId(rule.id, draft.start, draft.key ?? null),
        rule: rule.id,
        severity: draft.severity ?? rule.severity,
        start: draft.start,
        end: Number.isFinite(draft.end) ? draft.end : null,
        bounded: draft.bounded ?? false,
        user: draft.user ?? "",
        host: draft.host ?? "",
        connectionId: draft.connectionId ?? null,
        summary: draft.summary,
        evidence: draft.evidence,
        controls: rule.controls,
      });
    }
  }
  return {
    findings: findings.sort((a, b) => a.start - b.start),
    coverage: timeline.coverage,
    transactions,
    state: timeline.state,
  };
}
