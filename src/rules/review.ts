import { idMaker } from "../model/answer-id.js";
import type { Answers, Finding } from "../model/answers.js";
import { comparePlaces } from "../model/record.js";
import { type History, type Lookups, type Loss, spanOfHistory } from "./history.js";
import { RULES } from "./rule-book.js";
import type { RuleSettings } from "./settings.js";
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

/** The second step of the rules: a server's findings, coverage and transactions, from its signals and look-ups alone. */
export async function review(
  known: History,
  lookups: Lookups,
  settings: RuleSettings,
  settled: Settled,
): Promise<Answers> {
  const history = { ...known, losses: [...known.losses, ...(await skippedLines(known, lookups))] };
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
