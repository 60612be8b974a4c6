import { sameBytes, viewOf } from "../../util/bytes.js";
import { ASCII } from "../ascii.js";
import { AUDIT_OPERATIONS, AUDIT_TIMESTAMP } from "../audit/fields.js";
import type { Located } from "./entry.js";
import { byteSet, copyBytes, endOfPlain, endOfSet, fixedBytesOf } from "./json-bytes.js";

const { BACKSLASH, COMMA, NEWLINE } = ASCII;
const DOUBLE_QUOTE = 0x22;
const NONE = -1;

const LINE_START = fixedBytesOf('{"log":"');
/** The rest of a line after its text, if it names a CloudWatch stream and says nothing else. */
const STREAM = /^",(?:"origin":"[^"]*",)?"file":"[^"]*"\}\n$/;
const IN_NAME = byteSet(/[ !#-+\--[\]-\xff]/);
const IN_ID = byteSet(/\d/);
/** Three names so short leave the operation where `kindOfLine` looks for it. */
const LONGEST_NAME = 255;
const LONGEST_ID = 15;
const OPERATIONS = AUDIT_OPERATIONS.map((name) => fixedBytesOf(`${name},`));

/** A record of a run. Its text is made only if it is asked for. */
export class RunRecord implements Located {
  readonly origin: string | undefined;
  readonly channel: string | undefined;

  constructor(
    private readonly view: DataView,
    readonly start: number,
    private readonly textEnd: number,
    readonly end: number,
    { origin, channel }: Located,
  ) {
    this.origin = origin;
    this.channel = channel;
  }

  get text(): string {
    const bytes = Buffer.allocUnsafe(this.textEnd - this.start);
    return bytes.toString("latin1", 0, this.copyText(viewOf(bytes), 0));
  }

  /** Returns where the copy ends. It is shorter than the line. */
  copyText(target: DataView, to: number): number {
    const { view, textEnd } = this;
    let written = to;
    for (let at = this.start + LINE_START.length; at < textEnd; ) {
      // Each of a run's escapes stands for the byte after the backslash.
      if (view.getUint8(at) === BACKSLASH) at++;
      const end = endOfPlain(view, at + 1, textEnd);
      written = copyBytes(view, at, end, target, written);
      at = end;
    }
    return written;
  }
}

/** A stream's record that was sorted, and where in the bytes the rest of its line begins. */
interface Stream {
  sorted: Located;
  rest: number;
}

/**
 * The fast path for CloudWatch's audit events. Once a sorter has taken a stream's line for an audit record, more records
 * of that stream change nothing in it until some other line comes. So they need no sorting, and no parsing as JSON.
 */
export class AuditRuns {
  /** Where the last line of the run ends. */
  end = 0;
  private textEnd = 0;
  private stream: Stream | undefined;
  /** The streams of the run, by the rest of their lines. */
  private readonly streams = new Map<string, Stream>();
  /** The last one that was checked, with its comma. */
  private timestamp = { start: 0, length: 0 };
  private readonly view: DataView;

  constructor(private readonly bytes: Buffer) {
    this.view = viewOf(bytes);
  }

  /** Takes an entry that was just sorted as an audit record. Returns whether a run can go on from it. */
  add(sorted: Located): boolean {
    const textEnd = this.endOfText(sorted.start);
    const rest = textEnd === NONE ? "" : this.bytes.toString("latin1", textEnd, sorted.end);
    if (!STREAM.test(rest)) return false;
    // Any line between the two may have changed the sorter.
    if (sorted.start !== this.end) this.streams.clear();
    this.stream = { sorted, rest: textEnd };
    this.streams.set(rest, this.stream);
    this.end = sorted.end;
    return true;
  }

  /** Passes the next line, if it belongs to the run. */
  skip(): boolean {
    const textEnd = this.endOfText(this.end);
    const stream = textEnd === NONE ? undefined : this.streamAt(textEnd);
    if (!stream) return false;
    this.stream = stream;
    this.textEnd = textEnd;
    this.end = textEnd + stream.sorted.end - stream.rest;
    return true;
  }

  /** The next line's record, if it belongs to the run. */
  next(): RunRecord | undefined {
    const start = this.end;
    if (!this.skip()) return undefined;
    return new RunRecord(this.view, start, this.textEnd, this.end, (this.stream as Stream).sorted);
  }

  private streamAt(at: number): Stream | undefined {
    const { bytes, stream } = this;
    if (stream && this.has(at, this.view, stream.rest, stream.sorted.end - stream.rest)) return stream;
    return this.streams.get(bytes.toString("latin1", at, bytes.indexOf(NEWLINE, at) + 1));
  }

  private has(at: number, wanted: DataView, start: number, length: number): boolean {
    return at + length <= this.bytes.length && sameBytes(this.view, at, wanted, start, length);
  }

  /** Where the text of the line at `start` ends, if it is an audit record with no escapes but `\\` and `\"`. */
  private endOfText(start: number): number {
    const { bytes, view } = this;
    if (!this.has(start, LINE_START.view, 0, LINE_START.length)) return NONE;
    let at = this.afterTimestamp(start + LINE_START.length);
    for (let names = 0; names < 3; names++) at = this.afterField(at, IN_NAME, 0, LONGEST_NAME);
    for (let ids = 0; ids < 2; ids++) at = this.afterField(at, IN_ID, 1, LONGEST_ID);
    if (at === NONE || !this.hasOperation(at)) return NONE;
    for (; ; at++) {
      at = endOfPlain(view, at, bytes.length);
      if (at + 1 >= bytes.length) return NONE;
      const byte = bytes[at] as number;
      if (byte === DOUBLE_QUOTE) return at;
      if (byte === BACKSLASH && (bytes[at + 1] === BACKSLASH || bytes[at + 1] === DOUBLE_QUOTE)) at++;
      else if (byte < 0x7f) return NONE;
    }
  }

  private afterTimestamp(at: number): number {
    const { start, length } = this.timestamp;
    if (length > 0 && this.has(at, this.view, start, length)) return at + length;
    const end = this.afterField(at, IN_NAME, 1, LONGEST_NAME);
    if (end === NONE || !AUDIT_TIMESTAMP.test(this.bytes.toString("latin1", at, end))) return NONE;
    this.timestamp = { start: at, length: end - at };
    return end;
  }

  private afterField(at: number, set: Uint8Array, shortest: number, longest: number): number {
    if (at === NONE) return NONE;
    const end = endOfSet(set, this.bytes, at);
    return this.bytes[end] === COMMA && end - at >= shortest && end - at <= longest ? end + 1 : NONE;
  }

  private hasOperation(at: number): boolean {
    for (const operation of OPERATIONS) if (this.has(at, operation.view, 0, operation.length)) return true;
    return false;
  }
}
