import { byteSet } from "../../parsers/wrappers/json-bytes.js";
import { UserError } from "../../util/errors.js";

const [QUOTE, BACKSLASH, COMMA, COLON, SPACE] = [0x22, 0x5c, 0x2c, 0x3a, 0x20];
const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = [0x7b, 0x7d, 0x5b, 0x5d];
const BYTE_ORDER_MARK = "\xef\xbb\xbf";
const WORD = /^(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?|true|false|null)$/;
const ESCAPE = /^(?:\/|u[\da-fA-F]{4})/;
const LONGEST_ESCAPE = "\\u0000".length;
const UNFINISHED = -1;

const IS_PLAIN = byteSet(/[ !#-[\]-~]/);
export const IS_SHORT_ESCAPE = byteSet(/["\\bfnrt]/);
const ENDS_WORD = byteSet(/[\t-\r ,:"[\]{}]/);

/** What may come next. */
const [VALUE, VALUE_OR_CLOSE, KEY, KEY_OR_CLOSE, AFTER_KEY, AFTER_VALUE] = [0, 1, 2, 3, 4, 5];

/**
 * A string is given with its quotes. `isPlain` says that `JSON.stringify` would write it with just these bytes. They are
 * valid only during the call.
 */
export interface JsonListener {
  open(isArray: boolean): void;
  close(): void;
  key(bytes: Buffer, start: number, end: number, isPlain: boolean): void;
  string(bytes: Buffer, start: number, end: number, isPlain: boolean): void;
  /** A number, `true`, `false` or `null`. */
  word(): void;
  /** Called after each object. It may check and read more whole elements of an array itself, and returns where they end. */
  readOn?(bytes: Buffer, start: number): number;
}

/** The text of a string that the listener was given. Some exporters leave control characters unescaped. */
export function textOfString(bytes: Buffer, start: number, end: number): string {
  const quoted = bytes.toString("utf8", start, end);
  return JSON.parse(quoted.replace(/[^ -\uffff]/g, (control) => JSON.stringify(control).slice(1, -1))) as string;
}

/** Checks JSON values that follow each other, in chunks of any size. It makes no string or object for a token. */
export class JsonTokens {
  private readonly closers: number[] = [];
  private expects = VALUE;
  private isPlain = true;
  /** The bytes of an unfinished token. They are looked at again only when they have doubled, so a long one takes linear time. */
  private pending = Buffer.alloc(0);
  private pendingSize = 0;
  private retryAtSize = 0;

  constructor(
    private readonly listener: JsonListener,
    private readonly longestToken: number,
  ) {}

  /** The chunk is copied, so the caller may use its buffer again. */
  push(chunk: Buffer): void {
    this.append(chunk);
    if (this.pendingSize >= this.retryAtSize) this.readPending();
  }

  finish(): void {
    // It ends a last number.
    this.append(Buffer.from(" "));
    this.readPending();
    if (this.pendingSize > 0 || this.closers.length > 0) throw new Error("its JSON is cut off");
  }

  private append(chunk: Buffer): void {
    const size = this.pendingSize + chunk.length;
    if (size > this.pending.length) this.pending = Buffer.concat([this.pending], 2 * size);
    this.pending.set(chunk, this.pendingSize);
    this.pendingSize = size;
  }

  private readPending(): void {
    const bytes = this.pending.subarray(0, this.pendingSize);
    const taken = this.read(bytes);
    bytes.copyWithin(0, taken);
    this.pendingSize -= taken;
    this.checkLength(this.pendingSize);
    this.retryAtSize = 2 * this.pendingSize;
  }

  private checkLength(length: number): void {
    if (length > this.longestToken) throw new UserError("it has a longer value than any CloudWatch export has");
  }

  /** Returns where the first unfinished token begins. */
  private read(bytes: Buffer): number {
    const { length } = bytes;
    let at = 0;
    while (at < length) {
      const byte = bytes[at] as number;
      if (byte === SPACE || (byte >= 9 && byte <= 13)) {
        at++;
        continue;
      }
      let end = at + 1;
      if (byte === QUOTE) end = this.readString(bytes, at);
      else if (ENDS_WORD[byte]) this.readSign(byte);
      else end = this.readWord(bytes, at);
      if (end === UNFINISHED) break;
      at = byte === CLOSE_OBJECT ? (this.listener.readOn?.(bytes, end) ?? end) : end;
    }
    return at;
  }

  private readSign(byte: number): void {
    const { expects, closers } = this;
    const closer = closers[closers.length - 1];
    if (byte === COLON && expects === AFTER_KEY) this.expects = VALUE;
    else if (byte === COMMA && expects === AFTER_VALUE) this.expects = closer === CLOSE_OBJECT ? KEY : VALUE;
    else if ((byte === OPEN_OBJECT || byte === OPEN_ARRAY) && expects <= VALUE_OR_CLOSE) {
      closers.push(byte === OPEN_ARRAY ? CLOSE_ARRAY : CLOSE_OBJECT);
      this.expects = byte === OPEN_ARRAY ? VALUE_OR_CLOSE : KEY_OR_CLOSE;
      this.listener.open(byte === OPEN_ARRAY);
    } else if (byte === closer && (expects === AFTER_VALUE || expects === VALUE_OR_CLOSE || expects === KEY_OR_CLOSE)) {
      closers.pop();
      this.endValue();
      this.listener.close();
    } else throw new Error(`its JSON has a "${String.fromCharCode(byte)}" where none can be`);
  }

  private endValue(): void {
    this.expects = this.closers.length > 0 ? AFTER_VALUE : VALUE;
  }

  private readString(bytes: Buffer, start: number): number {
    const end = this.endOfString(bytes, start);
    if (end === UNFINISHED) return end;
    this.checkLength(end - start);
    if (this.expects > KEY_OR_CLOSE) throw new Error("its JSON has a string where none can be");
    if (this.expects >= KEY) {
      this.expects = AFTER_KEY;
      this.listener.key(bytes, start, end, this.isPlain);
    } else {
      this.endValue();
      this.listener.string(bytes, start, end, this.isPlain);
    }
    return end;
  }

  private endOfString(bytes: Buffer, start: number): number {
    const { length } = bytes;
    this.isPlain = true;
    for (let at = start + 1; at < length; at++) {
      const byte = bytes[at] as number;
      if (IS_PLAIN[byte]) continue;
      if (byte === QUOTE) return at + 1;
      if (byte === BACKSLASH) {
        if (++at === length) break;
        if (IS_SHORT_ESCAPE[bytes[at] as number]) continue;
        if (!ESCAPE.test(bytes.toString("latin1", at, at + LONGEST_ESCAPE))) {
          if (at + LONGEST_ESCAPE > length) break;
          throw new Error("its JSON has a wrong escape");
        }
      }
      this.isPlain = false;
    }
    return UNFINISHED;
  }

  private readWord(bytes: Buffer, start: number): number {
    let [end, isInteger] = [start, bytes[start] !== 0x30];
    for (; end < bytes.length && !ENDS_WORD[bytes[end] as number]; end++)
      isInteger &&= (bytes[end] as number) >= 0x30 && (bytes[end] as number) <= 0x39;
    if (end === bytes.length) return UNFINISHED;
    this.checkLength(end - start);
    const word = isInteger ? undefined : bytes.toString("latin1", start, end);
    // Each of several joined files can have one.
    if (word === BYTE_ORDER_MARK) return end;
    if (this.expects > VALUE_OR_CLOSE || (word !== undefined && !WORD.test(word)))
      throw new Error("it has bytes that are no JSON");
    this.endValue();
    this.listener.word();
    return end;
  }
}
