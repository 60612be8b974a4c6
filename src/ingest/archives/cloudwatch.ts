import { copyBytes, type FixedBytes, fixedBytesOf } from "../../parsers/wrappers/json-bytes.js";
import { viewOf } from "../../util/bytes.js";
import { UserError } from "../../util/errors.js";
import { FlatEvents, NONE } from "./flat-events.js";
import { type JsonListener, JsonTokens, textOfString } from "./json-tokens.js";

const DEEPEST = 32;
/** An event has a megabyte at most, and escapes can make six of it. */
const LONGEST_VALUE = 8 * 1024 * 1024;
/** AWS allows 512 characters. A name is repeated in each line, so a long one could fill the memory. */
const LONGEST_NAME = 4096;
const INPUT_SIZE = 64 * 1024;
const OUTPUT_SIZE = 256 * 1024;
const OPENING =
  /^\s*\[?\s*\{\s*"(?:messageType|owner|logGroup|logStream|logEvents|events|nextToken|nextForwardToken|searchedLogStreams)"\s*:/;
const LINE_START = fixedBytesOf('{"log":');

const KEYS = ["", "message", "messageType", "logGroup", "logStream", "logStreamName", "events", "logEvents"] as const;
type Key = (typeof KEYS)[number] | "other";
const QUOTED_KEYS = KEYS.map((key) => ({ key, quoted: Buffer.from(`"${key}"`) }));

export function isCloudWatch(firstBytes: Buffer): boolean {
  return OPENING.test(firstBytes.toString("utf8").replace(/^\ufeff/, ""));
}

/** For a few bytes, a loop is much faster than a call of `compare`. */
function isAt(wanted: Buffer, bytes: Buffer, start: number, end: number): boolean {
  if (wanted.length !== end - start) return false;
  for (let at = 0; at < wanted.length; at++) if (wanted[at] !== bytes[start + at]) return false;
  return true;
}

/** An object or an array that is being read. */
class Level {
  /** In an object, the key of the value that comes next. */
  key: Key = "";
  /** As JSON. */
  message: FixedBytes | undefined;
  messageType: string | undefined;
  logGroup: string | undefined;
  logStream: string | undefined;
  logStreamName: string | undefined;

  constructor(readonly holdsEvents: boolean) {}
}

/** Writes a line for each event. What would drop an event is a fault. */
class EventLines implements JsonListener {
  private readonly levels: Level[] = [];
  private level: Level | undefined;
  /** How many bytes of lines wait to be taken. */
  size = 0;
  /** It is used again, since a new one for each chunk would keep the collector busy. */
  private output = Buffer.allocUnsafe(2 * OUTPUT_SIZE);
  private outputView = viewOf(this.output);
  private flat: FlatEvents | undefined;
  /** Most events have the names of the one before. */
  private lastName = { quoted: Buffer.alloc(0), text: "" };
  private lastEnd: { group: string; stream: string; bytes: FixedBytes | undefined } | undefined;

  open(isArray: boolean): void {
    const key = this.level?.key;
    this.level = new Level(isArray && (key === "events" || key === "logEvents"));
    if (this.levels.push(this.level) > DEEPEST)
      throw new UserError(`its JSON is nested more than ${DEEPEST} deep, which no CloudWatch export is`);
  }

  close(): void {
    const { message, logStreamName } = this.levels.pop() as Level;
    this.level = this.levels.at(-1);
    if (message === undefined) {
      if (this.level?.holdsEvents) throw new Error("an event has no message");
      return;
    }
    this.writeLine(message.view, 0, message.length, this.envelope, logStreamName);
  }

  readOn(bytes: Buffer, start: number): number {
    if (!this.level?.holdsEvents) return start;
    if (this.flat?.bytes !== bytes) this.flat = new FlatEvents(bytes, LONGEST_NAME, LONGEST_VALUE);
    const { flat, envelope } = this;
    for (let at = start; ; ) {
      const end = flat.read(at);
      if (end === NONE) return at;
      const stream = flat.streamStart === NONE ? undefined : this.nameAt(bytes, flat.streamStart, flat.streamEnd);
      this.writeLine(flat.view, flat.messageStart, flat.messageEnd, envelope, stream);
      at = end;
    }
  }

  key(bytes: Buffer, start: number, end: number, isPlain: boolean): void {
    const level = this.level as Level;
    level.key = "other";
    if (isPlain) {
      for (const { key, quoted } of QUOTED_KEYS) if (isAt(quoted, bytes, start, end)) level.key = key;
    } else level.key = KEYS[(KEYS as readonly string[]).indexOf(textOfString(bytes, start, end))] ?? "other";
    if (level.key === "message" && level.message) throw new Error("an event has two messages");
  }

  string(bytes: Buffer, start: number, end: number, isPlain: boolean): void {
    this.word();
    const { level } = this;
    const key = level?.key;
    if (!level || key === "other") return;
    if (key === "message") {
      const json = isPlain ? bytes.toString("latin1", start, end) : JSON.stringify(textOfString(bytes, start, end));
      level.message = fixedBytesOf(json);
    } else if (key === "messageType" || key === "logGroup" || key === "logStream" || key === "logStreamName")
      level[key] = this.nameAt(bytes, start, end);
  }

  word(): void {
    if (this.level?.holdsEvents) throw new Error("an event is no JSON object");
  }

  /** The lines so far. They are valid until more are written. */
  take(): Buffer {
    const taken = this.output.subarray(0, this.size);
    this.size = 0;
    return taken;
  }

  private get envelope(): Level | undefined {
    return this.levels.findLast(({ key }) => key !== "");
  }

  private nameAt(bytes: Buffer, start: number, end: number): string {
    if (isAt(this.lastName.quoted, bytes, start, end)) return this.lastName.text;
    if (end - start > LONGEST_NAME) throw new UserError("it has a longer name than any CloudWatch export has");
    this.lastName = { quoted: Buffer.from(bytes.subarray(start, end)), text: textOfString(bytes, start, end) };
    return this.lastName.text;
  }

  /** Undefined for the slow log. RDS names a stream after its instance, and Aurora adds the file's name. */
  private endOfLine(group: string, stream: string): FixedBytes | undefined {
    if (this.lastEnd?.group !== group || this.lastEnd.stream !== stream) {
      const fields = JSON.stringify({ origin: stream.split(".")[0] || undefined, file: `${group} ${stream}` });
      const bytes = group.endsWith("/slowquery") ? undefined : fixedBytesOf(`,${fields.slice(1)}\n`);
      this.lastEnd = { group, stream, bytes };
    }
    return this.lastEnd.bytes;
  }

  /** The message lies in `source`, as JSON. */
  private writeLine(source: DataView, start: number, end: number, envelope?: Level, stream?: string): void {
    const rest = this.endOfLine(envelope?.logGroup ?? "", stream ?? envelope?.logStream ?? "");
    if (!rest || envelope?.messageType === "CONTROL_MESSAGE") return;
    const length = LINE_START.length + end - start + rest.length;
    if (this.size + length > this.output.length) {
      this.output = Buffer.concat([this.output], 2 * (this.size + length));
      this.outputView = viewOf(this.output);
    }
    const { outputView } = this;
    this.size = copyBytes(LINE_START.view, 0, LINE_START.length, outputView, this.size);
    this.size = copyBytes(source, start, end, outputView, this.size);
    this.size = copyBytes(rest.view, 0, rest.length, outputView, this.size);
  }
}

/**
 * Lists the events of CloudWatch exports as JSON lines. The objects may be joined with nothing between, and of any size.
 * Stores know an export by these lines and their offsets, so not a byte of them may change.
 * A chunk, of the input too, is needed or valid only until the next is asked for.
 */
export async function* cloudWatchLines(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const lines = new EventLines();
  const tokens = new JsonTokens(lines, LONGEST_VALUE);
  for await (const chunk of input) {
    for (let at = 0; at < chunk.length; at += INPUT_SIZE) {
      tokens.push(chunk.subarray(at, at + INPUT_SIZE));
      if (lines.size >= OUTPUT_SIZE) yield lines.take();
    }
  }
  tokens.finish();
  yield lines.take();
}
