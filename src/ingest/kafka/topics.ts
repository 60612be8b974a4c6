import type { Admin } from "kafkajs";
import { kafkaClient } from "./connection.js";
import { DEFAULT_NAME, type KafkaOptions, type Partition } from "./options.js";

/** The first offset that Kafka still has, and the one after its last. */
export interface Bounds {
  low: number;
  high: number;
}

function offsetIn(all: readonly { partition: number; offset: string }[] | undefined, { partition }: Partition): number {
  return Number(all?.find((each) => each.partition === partition)?.offset ?? -1);
}

/** Questions to Kafka about its topics. */
export class Topics {
  private admin: Admin | undefined;

  constructor(private readonly options: KafkaOptions) {}

  /** Those that we may see. */
  async names(): Promise<string[]> {
    return (await this.connected()).listTopics();
  }

  /** By partition. */
  async allBounds(topic: string): Promise<Map<number, Bounds>> {
    const all = await (await this.connected()).fetchTopicOffsets(topic);
    return new Map(all.map(({ partition, low, high }) => [partition, { low: Number(low), high: Number(high) }]));
  }

  async bounds({ topic, partition }: Partition): Promise<Bounds> {
    const bounds = (await this.allBounds(topic)).get(partition);
    if (!bounds) throw new Error(`Kafka has no partition ${partition} of ${topic}.`);
    return bounds;
  }

  /** The offset of the first message that was sent at a time or later, or else the end. */
  async offsetAt(place: Partition, time: number): Promise<number> {
    return offsetIn(await (await this.connected()).fetchTopicOffsetsByTimestamp(place.topic, time), place);
  }

  /** How far the group has read, if it has. */
  async groupOffset(place: Partition): Promise<number | undefined> {
    const { group: groupId = DEFAULT_NAME } = this.options;
    const [own] = await (await this.connected()).fetchOffsets({ groupId, topics: [place.topic] });
    const offset = offsetIn(own?.partitions, place);
    return offset < 0 ? undefined : offset;
  }

  async close(): Promise<void> {
    const { admin } = this;
    this.admin = undefined;
    await admin?.disconnect();
  }

  private async connected(): Promise<Admin> {
    this.admin ??= kafkaClient(this.options).admin();
    const { admin } = this;
    await admin.connect();
    return admin;
  }
}
