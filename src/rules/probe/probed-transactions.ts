import type { OpenTransaction } from "../../model/probe.js";
import { ownEvidence } from "../../model/results.js";
import { describeDuration, TIMESTAMP_SLACK } from "../../util/time.js";
import { listOf, sessionOf } from "../../util/wording.js";
import { actorOf } from "../actors.js";
import { evidenceFrom } from "../events/groups.js";
import { isStatement } from "../record-text.js";
import type { Draft, RuleInput } from "../rule.js";
import { answeredProbes } from "./probed-gaps.js";

const STATEMENTS_SHOWN = 20;

interface ProbedTransaction extends OpenTransaction {
  lastSeen: number;
  isOpen: boolean;
  blocked: Set<number>;
}

function probedIn(input: RuleInput): ProbedTransaction[] {
  const probed = new Map<string, ProbedTransaction>();
  const observations = answeredProbes(input).filter(({ transactions }) => transactions !== undefined);
  for (const observation of observations) {
    const { transactions = [], last } = observation;
    for (const each of transactions) {
      const key = `${each.connectionId} ${each.start}`;
      const blocked = probed.get(key)?.blocked ?? new Set<number>();
      for (const other of transactions) if (other.waitsFor.includes(each.connectionId)) blocked.add(other.connectionId);
      probed.set(key, { ...each, lastSeen: last, isOpen: observation === observations.at(-1), blocked });
    }
  }
  return [...probed.values()];
}

/** Adds to the long transactions of the logs what probes saw of them, and adds those that only probes saw. */
export async function withProbedTransactions(logged: readonly Draft[], input: RuleInput): Promise<Draft[]> {
  const drafts = [...logged];
  for (const probed of probedIn(input)) {
    const { connectionId, start, lastSeen, isOpen, blocked } = probed;
    const blocks = blocked.size > 0 ? `; it blocked connection ${listOf([...blocked].map(String))}` : "";
    const seen = ownEvidence(
      "probe",
      lastSeen,
      `InnoDB has had the transaction of connection ${connectionId} open for ${describeDuration(lastSeen - start)}${blocks}`,
    );
    const at = drafts.findIndex(
      (each) => each.connectionId === connectionId && each.start <= lastSeen && each.end > start + TIMESTAMP_SLACK,
    );
    const same = drafts[at];
    if (same) drafts[at] = { ...same, summary: same.summary + blocks, evidence: [...same.evidence, seen] };
    if (same || lastSeen - start < input.settings.longTransaction) continue;
    const [records = []] = await input.lookups.sessionRecords(
      [{ connectionId, start: start - TIMESTAMP_SLACK, end: lastSeen }],
      STATEMENTS_SHOWN,
    );
    const statements = records.filter(isStatement);
    const who = probed.user ? sessionOf(probed) : "a session that has ended";
    drafts.push({
      ...{ key: connectionId, start, end: isOpen ? Infinity : lastSeen, bounded: true, ...actorOf(probed) },
      summary: `${who} held a transaction for at least ${describeDuration(lastSeen - start)}, as a probe shows${blocks}`,
      evidence: [...evidenceFrom(statements.filter(({ log }) => log === statements[0]?.log)), seen],
    });
  }
  return drafts;
}
