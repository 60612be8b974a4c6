import { amendmentsOf, retiredAt } from "../../integrity/amendments.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { Loss } from "../../model/loss.js";
import { LOG_KINDS } from "../../model/record.js";
import type { Feed } from "../../store/checkpoints.js";
import { storedServers } from "../../store/tables/checkpoints.js";
import { flatMapAll } from "../../util/collections.js";
import type { ServerPipeline } from "../stages/server-pipeline.js";

/** The stored servers that send to a topic. One that was retired, and not heard since, has nothing to lose. */
export async function sendersTo(topic: string, engine: SigningEngine): Promise<{ server: string; feed: Feed }[]> {
  return flatMapAll([...(await storedServers(engine))], async ([server, { feed }]) => {
    if (feed?.topic !== topic) return [];
    const retired = retiredAt(await amendmentsOf(engine, server));
    return retired !== undefined && feed.heard <= retired ? [] : [{ server, feed }];
  });
}

/**
 * Notes that Kafka no longer has some messages before an offset and a time. Any of the server's logs may have had
 * records among them. A shipper numbers its envelopes, so its next one for a log settles that.
 */
export async function noteDropped(pipeline: ServerPipeline, offset: number, end: number): Promise<void> {
  const known = LOG_KINDS.filter((log) => log !== "innodb" && Number.isFinite(pipeline.reader(log).writer.latest));
  for (const log of known.length > 0 ? known : (["audit"] as const)) {
    const { writer } = pipeline.reader(log);
    const start = Math.min(Number.isFinite(writer.latest) ? writer.latest : end, end);
    const loss: Loss = { cause: "undelivered", log, fileId: 0, path: "", offset, start, end };
    if (pipeline.feed?.shipped) loss.untilNextEntry = true;
    const same = writer.losses.find((each) => each.cause === loss.cause && each.start === start);
    // A loss that the chain has proven must stay when this one is settled.
    const isReplaced = same !== undefined && same.untilNextEntry === loss.untilNextEntry;
    if (isReplaced) loss.end = Math.max(end, same.end);
    writer.noteLosses([...writer.losses.filter((each) => !isReplaced || each !== same), loss]);
  }
  await pipeline.flush();
}
