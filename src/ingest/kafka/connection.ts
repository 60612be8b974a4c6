import { createRequire } from "node:module";
import kafkajs from "kafkajs";
import { SECOND } from "../../util/time.js";
import { DEFAULT_NAME, type KafkaOptions } from "./options.js";

// kafkajs is unmaintained, so only this folder and the publisher know it.

// Once a connection was used, kafkajs re-arms a negative time-out on it for ever, and so never idles. Nothing needs
// checking while no request waits.
interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests(): void;
}

const queue = (createRequire(import.meta.url)("kafkajs/src/network/requestQueue") as { prototype: RequestQueue })
  .prototype;

const schedule = queue.scheduleCheckPendingRequests;

queue.scheduleCheckPendingRequests = function (this: RequestQueue) {
  if (this.pending.length > 0) schedule.call(this);
};

export function kafkaClient({ brokers, tls, sasl }: KafkaOptions) {
  return new kafkajs.Kafka({
    ...{ clientId: DEFAULT_NAME, brokers, ssl: tls, sasl: sasl as kafkajs.SASLOptions | undefined },
    // The default of a second is too short for TLS and SASL on a busy host.
    connectionTimeout: 10 * SECOND,
    retry: { retries: 2, initialRetryTime: 200 },
    logLevel: kafkajs.logLevel.NOTHING,
  });
}

export function causeOf(error: unknown): unknown {
  return error instanceof Error && error.cause ? causeOf(error.cause) : error;
}

/** Kafka's own words for this name no topic. `flag` is the one that names it. */
export function describeMissing(topic: string, flag: string): string {
  return `Kafka has no topic ${topic}, or this user may not see it. Create it, grant access to it, or name another with ${flag}`;
}
