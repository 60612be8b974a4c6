/** How to reach Kafka. */
export interface KafkaOptions {
  /** Each as `host:port`. */
  brokers: string[];
  /** The topic that shippers write. By default, `dbwitness`. */
  topic?: string;
  /** In PEM. `{}` is TLS with the system's authorities. */
  tls?: { ca?: string; cert?: string; key?: string };
  sasl?: { mechanism: "plain" | "scram-sha-256" | "scram-sha-512"; username: string; password: string };
  /** For a shipper. By default, 900,000; it is halved whenever the broker finds a message too large. */
  maxMessageBytes?: number;
  /** For workers: their consumer group. By default, `dbwitness`. */
  group?: string;
  /** For workers: topics of raw log lines. */
  rawTopics?: string[];
  /** Seconds after which a dead worker's partitions go to the others. By default, 30. */
  sessionTimeout?: number;
}

export const DEFAULT_NAME = "dbwitness";

export interface Message {
  topic: string;
  partition: number;
  offset: number;
  time: number;
  /** Its producer gave no time, so `time` is when it was read. */
  isUndated?: boolean;
  key: string;
  value: Buffer;
  /** Why its key and value are not known. */
  unreadable?: string;
}

export type Partition = Pick<Message, "topic" | "partition">;

export function keyOf({ topic, partition }: Partition): string {
  return `${topic}/${partition}`;
}
