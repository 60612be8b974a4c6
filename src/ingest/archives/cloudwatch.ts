import { UserError } from "../../util/errors.js";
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
const LINE_START = Buffer.from('{"log":');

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
  message: Uint8Array | undefined;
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
  private full: Buffer[] = [];
  private output = Buffer.allocUnsafe(OUTPUT_SIZE);
  private size = 0;
  /** Most events have the names of the one before. */
  private lastName = { quoted: Buffer.alloc(0), text: "" };
  private lastEnd: { group: string; stream: string; bytes: Buffer | undefined } | undefined;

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
    const envelope = this.levels.findLast(({ key }) => key !== "");
    const end = this.endOfLine(envelope?.logGroup ?? "", logStreamName ?? envelope?.logStream ?? "");
    if (!end || envelope?.messageType === "CONTROL_MESSAGE") return;
    this.write(LINE_START);
    this.write(message);
    this.write(end);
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
      level.message = isPlain
        ? new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start)
        : Buffer.from(JSON.stringify(textOfString(bytes, start, end)));
    } else if (key === "messageType" || key === "logGroup" || key === "logStream" || key === "logStreamName")
      level[key] = this.nameAt(bytes, start, end);
  }

  word(): void {
    if (this.level?.holdsEvents) throw new Error("an event is no JSON object");
  }

  /** The buffers that are full, or with `all` also the last. */
  take(all: boolean): Buffer[] {
    const taken = all ? [...this.full, this.output.subarray(0, this.size)] : this.full;
    this.full = [];
    return taken;
  }

  private nameAt(bytes: Buffer, start: number, end: number): string {
    if (isAt(this.lastName.quoted, bytes, start, end)) return this.lastName.text;
    if (end - start > LONGEST_NAME) throw new UserError("it has a longer name than any CloudWatch export has");
    this.lastName = { quoted: Buffer.from(bytes.subarray(start, end)), text: textOfString(bytes, start, end) };
    return this.lastName.text;
  }

  /** Undefined for the slow log. RDS names a stream after its instance, and Aurora adds the file's name. */
  private endOfLine(group: string, stream: string): Buffer | undefined {
    if (this.lastEnd?.group !== group || this.lastEnd.stream !== stream) {
      const fields = JSON.stringify({ origin: stream.split(".")[0] || undefined, file: `${group} ${stream}` });
      const bytes = group.endsWith("/slowquery") ? undefined : Buffer.from(`,${fields.slice(1)}\n`);
      this.lastEnd = { group, stream, bytes };
    }
    return this.lastEnd.bytes;
  }

  private write(bytes: Uint8Array): void {
    if (this.size + bytes.length > this.output.length) {
      this.full.push(this.output.subarray(0, this.size));
      [this.output, this.size] = [Buffer.allocUnsafe(Math.max(OUTPUT_SIZE, bytes.length)), 0];
    }
    this.output.set(bytes, this.size);
    this.size += bytes.length;
  }
}

/**
 * Lists the events of CloudWatch exports as JSON lines. The objects may be joined with nothing between, and of any size.
 * Stores know an export by these lines and their offsets, so not a byte of them may change.
 */
export async function* cloudWatchLines(input: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const lines = new EventLines();
  const tokens = new JsonTokens(lines, LONGEST_VALUE);
  for await (const chunk of input) {
    for (let at = 0; at < chunk.length; at += INPUT_SIZE) {
      tokens.push(chunk.subarray(at, at + INPUT_SIZE));
      yield* lines.take(false);
    }
  }
  tokens.finish();
  yield* lines.take(true);
}
