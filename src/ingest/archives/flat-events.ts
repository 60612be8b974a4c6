import { byteSet, endOfPlain, endOfSet, type FixedBytes, fixedBytesOf } from "../../parsers/wrappers/json-bytes.js";
import { sameBytes, viewOf } from "../../util/bytes.js";
import { IS_SHORT_ESCAPE } from "./json-tokens.js";

const [QUOTE, BACKSLASH, COMMA, COLON, ZERO, OPEN_OBJECT, CLOSE_OBJECT] = [0x22, 0x5c, 0x2c, 0x3a, 0x30, 0x7b, 0x7d];
const IS_BLANK = byteSet(/[ \t\r\n]/);
const IS_DIGIT = byteSet(/\d/);
const MESSAGE = fixedBytesOf('"message"');
const STREAM_NAME = fixedBytesOf('"logStreamName"');
export const NONE = -1;

/**
 * The fast path for an export's usual events: objects of whole numbers and ASCII strings, with one message. Any other
 * event, and any fault, is left to the tokenizer.
 */
export class FlatEvents {
  /** Where the last event's strings lie, with their quotes. */
  messageStart = NONE;
  messageEnd = NONE;
  /** `NONE` if the event names no stream. */
  streamStart = NONE;
  streamEnd = NONE;
  readonly view: DataView;

  constructor(
    readonly bytes: Buffer,
    private readonly longestName: number,
    private readonly longestMessage: number,
  ) {
    this.view = viewOf(bytes);
  }

  /** Reads a comma and the event after it. Returns where that ends, or `NONE`. */
  read(start: number): number {
    const { bytes } = this;
    this.messageStart = this.streamStart = NONE;
    let at = this.afterBlanks(start);
    if (bytes[at] !== COMMA) return NONE;
    at = this.afterBlanks(at + 1);
    if (bytes[at] !== OPEN_OBJECT) return NONE;
    do {
      at = this.readField(this.afterBlanks(at + 1));
      if (at === NONE) return NONE;
      at = this.afterBlanks(at);
    } while (bytes[at] === COMMA);
    return bytes[at] === CLOSE_OBJECT && this.messageStart !== NONE ? at + 1 : NONE;
  }

  private readField(key: number): number {
    const { bytes } = this;
    const keyEnd = this.endOfString(key);
    if (keyEnd === NONE || keyEnd - key > this.longestName) return NONE;
    const colon = this.afterBlanks(keyEnd);
    if (bytes[colon] !== COLON) return NONE;
    const start = this.afterBlanks(colon + 1);
    const isString = bytes[start] === QUOTE;
    const end = isString ? this.endOfString(start) : this.endOfNumber(start);
    if (end === NONE) return NONE;
    if (this.isKey(MESSAGE, key, keyEnd)) {
      if (!isString || this.messageStart !== NONE || end - start > this.longestMessage) return NONE;
      this.messageStart = start;
      this.messageEnd = end;
    } else if (end - start > this.longestName) return NONE;
    else if (isString && this.isKey(STREAM_NAME, key, keyEnd)) {
      this.streamStart = start;
      this.streamEnd = end;
    }
    return end;
  }

  private isKey(wanted: FixedBytes, start: number, end: number): boolean {
    return wanted.length === end - start && sameBytes(wanted.view, 0, this.view, start, end - start);
  }

  private afterBlanks(start: number): number {
    return endOfSet(IS_BLANK, this.bytes, start);
  }

  /** Only of a string that `JSON.stringify` would write with just these bytes. */
  private endOfString(start: number): number {
    const { bytes, view } = this;
    if (bytes[start] !== QUOTE) return NONE;
    for (let at = start + 1; ; at += 2) {
      at = endOfPlain(view, at, bytes.length);
      if (at + 1 >= bytes.length) return NONE;
      if (bytes[at] === QUOTE) return at + 1;
      if (bytes[at] !== BACKSLASH || !IS_SHORT_ESCAPE[bytes[at + 1] as number]) return NONE;
    }
  }

  private endOfNumber(start: number): number {
    const end = endOfSet(IS_DIGIT, this.bytes, start);
    return end > start && this.bytes[start] !== ZERO ? end : NONE;
  }
}
