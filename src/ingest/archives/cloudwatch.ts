import { pipeline } from "node:stream";
import { UserError } from "../../util/errors.js";

const DEEPEST = 32;
const OPENING =
  /^\s*\[?\s*\{\s*"(?:messageType|owner|logGroup|logStream|logEvents|events|nextToken|nextForwardToken|searchedLogStreams)"\s*:/;

export function isCloudWatch(firstBytes: Buffer): boolean {
  return OPENING.test(firstBytes.toString("utf8").replace(/^\ufeff/, ""));
}

/** RDS names a stream after its instance, and Aurora adds the file's name. */
function lineOf(event: Record<string, string>, envelope: Record<string, string>): string {
  const stream = event.logStreamName ?? envelope.logStream ?? "";
  const group = envelope.logGroup ?? "";
  if (event.message === undefined || group.endsWith("/slowquery") || envelope.messageType === "CONTROL_MESSAGE")
    return "";
  return `${JSON.stringify({ log: event.message, origin: stream.split(".")[0] || undefined, file: `${group} ${stream}` })}\n`;
}

async function* withoutMark(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  let first = true;
  for await (const chunk of input) {
    const bytes = first && chunk[0] === 0xef ? chunk.subarray(3) : chunk;
    first = false;
    // In small pieces, because the parser's work on a piece grows faster than the piece.
    for (let at = 0; at < bytes.length; at += 1 << 16) yield bytes.subarray(at, at + (1 << 16));
  }
}

/** Lists the events of CloudWatch exports as JSON lines. The objects may be joined with nothing between, and of any size. */
export async function* cloudWatchLines(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { default: Parser } = await import("stream-json/Parser.js");
  // The pipeline passes a failure on to the stream that is read below.
  const tokens = pipeline(withoutMark(input), new Parser({ jsonStreaming: true, streamValues: false }), () => {});
  const objects: Record<string, string>[] = [];
  let [depth, key, lines] = [0, "", ""];
  for await (const { name, value } of tokens as AsyncIterable<{ name: string; value?: string }>) {
    if (name === "startObject" || name === "startArray") depth++;
    if (name === "endObject" || name === "endArray") depth--;
    if (depth > DEEPEST)
      throw new UserError(`its JSON is nested more than ${DEEPEST} deep, which no CloudWatch export is`);
    if (name === "startObject") objects.push(Object.create(null));
    else if (name === "keyValue") key = value ?? "";
    else if (name === "stringValue" && /^(?:message|log)/.test(key))
      Object.assign(objects.at(-1) ?? {}, { [key]: value });
    else if (name === "endObject") lines += lineOf(objects.pop() ?? {}, objects.at(-1) ?? {});
    if (lines.length < 1 << 16) continue;
    yield Buffer.from(lines);
    lines = "";
  }
  yield Buffer.from(lines);
}
