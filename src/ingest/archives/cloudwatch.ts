import { pipeline } from "node:stream";
import { UserError } from "../../util/errors.js";

const DEEPEST = 32;
/** An event has a megabyte at most, and escapes can make six of it. */
const LONGEST_VALUE = 8 * 1024 * 1024;
const FIELDS = new Set(["message", "messageType", "logGroup", "logStream", "logStreamName"]);
const EVENT_LISTS = new Set(["events", "logEvents"]);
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

/** An object or an array that is being read. */
interface Level {
  fields: Record<string, string>;
  /** In an object, the key of the value that comes next. */
  key: string;
  holdsEvents: boolean;
}

/** Takes the next token, and returns the line of the event that it ends, if any. What would drop an event is a fault. */
function follow(levels: Level[], name: string, value: string): string {
  const level = levels.at(-1);
  if (name === "startObject" || name === "startArray") {
    const holdsEvents = name === "startArray" && EVENT_LISTS.has(level?.key ?? "");
    if (levels.push({ fields: {}, key: "", holdsEvents }) > DEEPEST)
      throw new UserError(`its JSON is nested more than ${DEEPEST} deep, which no CloudWatch export is`);
  } else if (name === "endObject" || name === "endArray") {
    const { fields = {} } = levels.pop() ?? {};
    if (levels.at(-1)?.holdsEvents && fields.message === undefined) throw new Error("an event has no message");
    return lineOf(fields, levels.findLast(({ key }) => key !== "")?.fields ?? {});
  } else if (level?.holdsEvents) {
    throw new Error("an event is no JSON object");
  } else if (level && name === "keyValue") {
    if (value === "message" && "message" in level.fields) throw new Error("an event has two messages");
    level.key = value;
  } else if (level && name === "stringValue" && FIELDS.has(level.key)) {
    level.fields[level.key] = value;
  }
  return "";
}

/** Lists the events of CloudWatch exports as JSON lines. The objects may be joined with nothing between, and of any size. */
export async function* cloudWatchLines(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const { default: Parser } = await import("stream-json/Parser.js");
  let sinceToken = 0;
  // The parser holds a value whole until it ends.
  async function* measured(): AsyncGenerator<Buffer> {
    for await (const piece of withoutMark(input)) {
      sinceToken += piece.length;
      if (sinceToken > LONGEST_VALUE) throw new UserError("it has a longer value than any CloudWatch export has");
      yield piece;
    }
  }
  // The pipeline passes a failure on to the stream that is read below.
  const tokens = pipeline(measured, new Parser({ jsonStreaming: true, streamValues: false }), () => {});
  const levels: Level[] = [];
  let lines = "";
  for await (const { name, value } of tokens as AsyncIterable<{ name: string; value?: string }>) {
    sinceToken = 0;
    lines += follow(levels, name, value ?? "");
    if (lines.length < 1 << 16) continue;
    yield Buffer.from(lines);
    lines = "";
  }
  yield Buffer.from(lines);
}
