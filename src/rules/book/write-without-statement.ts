import { cite, iso, nist, pci } from "../../model/controls.js";
import type { Evidence } from "../../model/results.js";
import { ownEvidence } from "../../model/results.js";
import { groupBy, maxOf, sumOf } from "../../util/collections.js";
import { byStart } from "../../util/spans.js";
import { DAY, floorTo, type Span } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import { evidenceFrom } from "../events/groups.js";
import type { Draft, HistoryRule, RuleInput } from "../rule.js";
import { factsOf } from "../scanning/scan-result.js";
import type { TrailSpan } from "../scanning/trail/facts.js";

const WRITES_SHOWN = 5;
const RECORDS_LOOKED_UP = 200;

type Writes = Span & { count: number; first?: TrailSpan["first"] };

async function evidenceOfDays(days: readonly Writes[][], { lookups }: RuleInput): Promise<Evidence[][]> {
  const places = days.map((own) => own.flatMap(({ first }) => first ?? []).slice(0, WRITES_SHOWN));
  const windows = places.flat().map(({ connectionId, time }) => ({ connectionId, start: time, end: time }));
  const records = windows.length > 0 ? (await lookups.sessionRecords(windows, RECORDS_LOOKED_UP)).flat() : [];
  const byPlace = new Map(records.map((record) => [`${record.log} ${record.fileId} ${record.offset}`, record]));
  return places.map((own) => evidenceFrom(own.map(({ fileId, offset }) => byPlace.get(`audit ${fileId} ${offset}`))));
}

export const writeWithoutStatement: HistoryRule = {
  id: "write-without-statement",
  topic: "auditing",
  explains: ["partial"],
  severity: "low",
  description:
    "A client wrote to a table, and the audit log has no statement for it. The plugin logs none for a bulk execute, " +
    "which is how Connector/J and Connector/Node send a batch. Lines that were removed from the file look the same. " +
    "Those seconds are partial, and there is one finding for each day in UTC.",
  remedy:
    "If the application sends batches, switch bulk off in its driver (useBulkStmts=false, or bulk: false), or accept " +
    "the blind spot. If it sends none, find out who can edit the audit file.",
  falsePositives:
    "SELECT ... FOR UPDATE or LOCK TABLES, on a server that audits table events and not those statements.",
  controls: cite(pci("10.2.1"), nist("AU-12"), iso("A.8.15")),
  examples: {
    fires: ["BEGIN", { operation: "WRITE", text: "orders" }, { text: "COMMIT", after: 5, queryId: 3 }],
    silent: ["BEGIN", { operation: "WRITE", text: "orders" }, "INSERT INTO orders VALUES (1)", "COMMIT"],
  },

  async find(input) {
    const counted = input.reconciliation.shortfalls
      .filter(({ mayBeBulk }) => mayBeBulk)
      .map(({ start, end, missing }) => ({ start, end, count: missing.write ?? 0 }));
    const all: Writes[] = [...factsOf(input.history, "lone-write"), ...counted];
    const days = [...groupBy(all.sort(byStart), ({ start }) => floorTo(start, DAY)).values()];
    const evidence = await evidenceOfDays(days, input);
    return days.map((own, at): Draft => {
      const [start, end] = [own[0]?.start ?? 0, maxOf(own, (each) => each.end)];
      const count = sumOf(own, (each) => each.count);
      const lines = evidence[at] ?? [];
      return {
        ...{ start, end, count },
        summary: `${countOf(count, "write")} left no statement in the audit log: either a bulk execute, which the plugin does not log, or lines were removed`,
        evidence:
          lines.length > 0
            ? lines
            : [ownEvidence("probe", start, "the server ran prepared writes that the audit log lacks")],
      };
    });
  },
};
