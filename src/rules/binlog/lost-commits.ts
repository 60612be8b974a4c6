import { intersection, overlaps, widened } from "../../util/spans.js";
import { HOUR, SECOND, type Span } from "../../util/time.js";
import { actorOf } from "../actors.js";
import type { DayInput, Draft, RuleInput } from "../rule.js";
import { changesIn, describeChanges, evidenceOfChanges, READS_UNSEEN, recordsCounted } from "./changes.js";
import { lossesIn } from "./commits.js";

/** A loss can go on for days. Comparing the logs' words costs much more than comparing their ids. */
const LONGEST_LISTED = HOUR;

async function listingOf({ start, end }: Span, input: RuleInput) {
  const changes = await changesIn({ start, end: Math.max(start, Math.min(end, start + LONGEST_LISTED) - 1) }, input);
  const [what, when] = [describeChanges(changes), end - start > LONGEST_LISTED ? "in the first hour, " : ""];
  return { changes, told: what && `; ${when}the binary log shows ${what}; ${READS_UNSEEN}` };
}

/** Adds to a finding of lost statements what the binary log has of its time. */
export async function withChanges(draft: Draft, input: RuleInput): Promise<Draft> {
  if (!input.history.logs.binlog) return draft;
  const { changes, told } = await listingOf(draft, input);
  return { ...draft, summary: draft.summary + told, evidence: [...draft.evidence, ...evidenceOfChanges(changes)] };
}

async function draftOf(span: Span, input: DayInput): Promise<Draft> {
  const { changes, told } = await listingOf(span, input);
  const { counts, shown } = changes;
  const [first] = shown;
  const isOneSession =
    first && first.user !== "" && shown.every(({ connectionId }) => connectionId === first.connectionId);
  return {
    ...{
      ...span,
      key: "binlog",
      count: recordsCounted(counts, "QUERY") || recordsCounted(counts, "WRITE") || 1,
      ...(isOneSession && actorOf(first)),
    },
    summary: `committed changes left no audit record while logging was on${told}`,
    evidence: evidenceOfChanges(changes),
  };
}

/** A finding for each of a day's losses that no other witness has `reported`. */
export async function lostCommits(reported: readonly Span[], input: DayInput): Promise<Draft[]> {
  const losses = intersection(lossesIn(input.reconciliation.commits), [input.day]);
  const unreported = losses.filter((loss) => !reported.some((each) => overlaps(widened(each, SECOND), loss)));
  const drafts = await Promise.all(unreported.map((loss) => draftOf(loss, input)));
  return drafts.filter(({ count = 1 }) => count >= input.options.count);
}
