import type { KafkaOptions } from "../ingest/kafka/options.js";
import { UserError } from "../util/errors.js";
import type { Logger } from "../util/logger.js";
import { SECOND } from "../util/time.js";
import { addressOf } from "./addresses.js";
import type { Invocation } from "./invocation.js";
import { createLogger } from "./logger.js";

const DEFAULT_ADDRESS = { host: "127.0.0.1", port: 9877, optional: true };

const LONGEST_STOP = 4.4 * SECOND;

/** A peer that does not answer, or one long query, must not hold up a stop. Ending at any point loses nothing. */
function endNow(logger: Logger): never {
  logger.warn("Stopped without waiting any longer. What was under way is done again after the next start.");
  process.exit();
}

/** The options that `watch`, `ship` and `worker` share. SIGTERM and SIGINT end them in good order. */
export function serviceOptions(invocation: Invocation) {
  const stop = new AbortController();
  const notices = createLogger(invocation);
  for (const signal of ["SIGTERM", "SIGINT"]) process.on(signal, () => stop.abort());
  stop.signal.addEventListener("abort", () => setTimeout(() => endNow(notices), LONGEST_STOP).unref());

  const { configFile, listen } = invocation;
  return {
    ...invocation,
    notices,
    servers: configFile?.servers,
    listen: listen === undefined ? DEFAULT_ADDRESS : addressOf(listen),
    signal: stop.signal,
  };
}

export function kafkaOf({ configFile, brokers, topic, group, rawTopic }: Invocation): KafkaOptions {
  if (!brokers) throw new UserError("Name Kafka's brokers, with --brokers or under kafka in the config file.");
  const odd = brokers.find((broker) => !/^[^\s/:@]+:\d{1,5}$/.test(broker));
  if (odd !== undefined)
    throw new UserError("A broker is given as host:port. TLS and SASL go under kafka in the config file.");
  const invalid = [topic, ...(rawTopic ?? [])].find((name) => !/^[\w.-]{1,249}$/.test(name ?? "none"));
  if (invalid !== undefined) throw new UserError(`"${invalid}" cannot be a topic's name.`);
  return { ...configFile?.kafka(), brokers, topic, group, rawTopics: rawTopic };
}
