import type { Message } from "../../ingest/kafka/options.js";
import { redactProse } from "../../parsers/redaction/secrets.js";
import { collectedLineOf } from "../../parsers/wrappers/collected.js";
import { isChunk } from "../../sinks/kafka/chunks.js";
import type { Rejected } from "../../store/tables/rejected.js";

const LONGEST_TEXT = 64 * 1024;

/** Whatever is not from a shipper may hold a secret. */
export function rejected(
  message: Message,
  reason: string,
  whose: Pick<Rejected, "server" | "log"> = {},
  bytes?: Buffer,
): Rejected {
  const { topic, partition, offset, time, value, unreadable } = message;
  const text = () =>
    redactProse(Buffer.from(collectedLineOf(value, time).text.slice(0, LONGEST_TEXT), "latin1").toString());
  const content = bytes || isChunk(value) ? (bytes ?? value).toString("base64") : text();
  return { topic, partition, offset, time, reason: unreadable ?? reason, content, ...whose };
}
