import type { EventBatch } from "../../model/event-batch.js";
import type { Observation } from "../../model/probe.js";
import { logsOnlyToTable } from "../../model/probe.js";
import { checksOf } from "../../rules/probe/audit-checks.js";
import { counterReadingOf, observationOf } from "../../rules/probe/observe.js";
import type { ShippedProbe } from "../../sinks/kafka/envelope.js";
import { CANARY_TAG } from "../probe/canary.js";
import type { ProbeSink } from "../probe/prober.js";

/** Another prober's tags, or those of a backlog, must not pile up. */
const MOST_TAGS = 100;

/** Probes by a shipper, which has no store: it looks for the canary among the records that it sends. */
export class ShippedProbes {
  private previous: Observation | undefined;
  private tags: { fingerprint: string; time: number }[] = [];

  constructor(
    private readonly longTransaction: number,
    private readonly send: (probe: ShippedProbe) => Promise<void>,
  ) {}

  look({ log, digests, digest, time, length }: EventBatch): void {
    if (log !== "audit") return;
    digests.values.forEach(({ fingerprint }, code) => {
      const row = fingerprint.includes(CANARY_TAG) ? digest.subarray(0, length).indexOf(code) : -1;
      if (row >= 0) this.tags = [...this.tags.slice(1 - MOST_TAGS), { fingerprint, time: time[row] as number }];
    });
  }

  sinkWith(logs: Pick<ProbeSink, "hasAuditLog" | "storedUpTo">): ProbeSink {
    return {
      ...logs,
      destination: "Kafka",
      timeOfTag: async (tag) => this.tags.find(({ fingerprint }) => fingerprint.endsWith(tag))?.time,
      readLogTable: async (_, { variables }) =>
        variables.general_log === "ON" && logsOnlyToTable(variables)
          ? checksOf("advice", {
              "general-log-table": ["not checked", "a shipper reads only files; add FILE to log_output"],
            })
          : [],
      record: async (snapshot, more, policy = {}) => {
        const observation = observationOf(snapshot, this.previous, policy, this.longTransaction, more);
        await this.send({ observation, reading: counterReadingOf(snapshot) });
        this.previous = observation;
        return observation;
      },
      recordUnreachable: (observation) => this.send({ observation }),
    };
  }
}
