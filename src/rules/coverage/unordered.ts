import type { Loss } from "../../model/loss.js";
import { overlaps, widened } from "../../util/spans.js";
import { SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import type { History } from "../history.js";
import type { Fact } from "../scanning/scan-result.js";
import type { Claim } from "./reasons.js";

// A collector can deliver a log's lines in no known order. Such time is not audited. What only the order of records
// would show there, such as a step of the clock or a missing record, is no finding.

function unorderedIn({ losses }: History): Loss[] {
  return losses.filter(({ cause }) => cause === "unordered");
}

/** Whether the lines of some log are in no known order in a span. */
export function isUnordered(history: History, span: Span): boolean {
  return unorderedIn(history).some((loss) => overlaps(widened(loss, TIMESTAMP_SLACK), span));
}

/** The facts that rest on the order of records. */
const OF_ORDER: Fact["kind"][] = [
  "clock-step",
  "lone-write",
  "torn-record",
  "hole-before-setting",
  "ordinary-hole-before-setting",
];

/** Has each open span end where its log does, and leaves out the facts that lack of order explains. */
export function allowingForDisorder(history: History): History {
  if (unorderedIn(history).length === 0) return history;
  const losses = history.losses.map((loss) =>
    loss.isOpen ? { ...loss, end: Math.max(loss.end, history.logs[loss.log]?.end ?? loss.end) } : loss,
  );
  const known = { ...history, losses };
  const isExplained = (fact: Fact) => OF_ORDER.includes(fact.kind) && "start" in fact && isUnordered(known, fact);
  return { ...known, facts: history.facts.filter((fact) => !isExplained(fact)) };
}

/** While the audit log's lines keep coming in no known order, the present is not audited either. */
export function claimOfUnordered({ start, end, log, isOpen }: Loss): Claim {
  return { start, end: isOpen && log === "audit" ? Infinity : end + SECOND, reason: { kind: "unordered", log } };
}
