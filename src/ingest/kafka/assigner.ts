import kafkajs, { type PartitionAssigner } from "kafkajs";

/**
 * Deals out the shipped topic by partition, and each raw topic as a whole. A collector may spread one server's lines
 * over all partitions, and a server must have one writer.
 */
function wholeRawTopics(shipped: string): PartitionAssigner {
  const { MemberAssignment, MemberMetadata } = kafkajs.AssignerProtocol;
  const [name, version, userData] = ["WholeRawTopics", 0, Buffer.alloc(0)];
  return ({ cluster }) => ({
    ...{ name, version },
    protocol: ({ topics }) => ({ name, metadata: MemberMetadata.encode({ version, topics, userData }) }),
    async assign({ members, topics }) {
      const shares = topics.flatMap((topic) => {
        const all = cluster.findTopicPartitionMetadata(topic).map(({ partitionId }) => partitionId);
        return (topic === shipped ? all.map((one) => [one]) : [all]).map((partitions) => ({ topic, partitions }));
      });
      const ids = members.map(({ memberId }) => memberId).sort();
      return ids.map((memberId, turn) => {
        const own = new Map<string, number[]>();
        for (const { topic, partitions } of shares.filter((_, at) => at % ids.length === turn))
          own.set(topic, [...(own.get(topic) ?? []), ...partitions]);
        const assignment = Object.fromEntries(own);
        return { memberId, memberAssignment: MemberAssignment.encode({ version, assignment, userData }) };
      });
    },
  });
}

/** Workers of release 0.1.0 know only round robin. We can share a group with them unless we read raw topics. */
export function assignersFor(shipped: string, hasRawTopics: boolean): PartitionAssigner[] {
  return [wholeRawTopics(shipped), ...(hasRawTopics ? [] : [kafkajs.PartitionAssigners.roundRobin])];
}
