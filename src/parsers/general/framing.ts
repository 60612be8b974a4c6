import { viewOf } from "../../util/bytes.js";
import { ASCII } from "../ascii.js";
import { decode } from "../decode.js";
import {
  LONGEST_SPLIT_NAME,
  NEED_MORE,
  nextLine,
  rawText,
  type Strays,
  skipFiller,
  withoutLineEnding,
  withoutStrays,
} from "../lines.js";
import { loginOfConnect } from "../logins.js";
import { ACCOUNT_TAIL } from "../name-tails.js";
import { openQuoteAfter } from "../open-quote.js";
import { firstSlowEntry } from "../slow-log.js";
import { sharedDigests } from "../sql/digest-cache.js";
import { ownLength } from "./continuations.js";
import { RecordPrefix } from "./record-prefix.js";

/** How far past a line that looks like a record we look for the end of a quoted string. */
const LONGEST_POSING_TEXT = 4096;

const HEADER_LINES = [
  /, Version: .* started with: *$/,
  /^TCP port: /i,
  /^Time[\s\xc2]+Id[\s\xc2]+Command[\s\xc2]+Argument *$/,
];
const LONGEST_HEADER_LINE = 1024;

export function isHeaderStart(line: string): boolean {
  return line.length <= LONGEST_HEADER_LINE && HEADER_LINES[0]?.test(line) === true;
}

/** Finds where the records of one chunk end. Nothing marks that but the start of the next record, or a header. */
export class GeneralFraming {
  readonly view: DataView;
  /** The prefix of the line last given to `beginLine`. */
  prefix = new RecordPrefix();
  isRecord = false;
  /** The record that follows the end last found, if `nextLineEnd` is not 0. It saves reading each prefix twice. */
  private next = new RecordPrefix();
  private nextLineEnd = 0;

  constructor(
    readonly bytes: Buffer,
    private readonly final: boolean,
    private readonly strays: Strays,
  ) {
    this.view = viewOf(bytes);
  }

  /** Reads the line that follows the end last found. Returns where it ends, or `NEED_MORE`. */
  beginLine(start: number): number {
    const { prefix, next, nextLineEnd } = this;
    if (nextLineEnd !== 0) {
      this.prefix = next;
      this.next = prefix;
      this.nextLineEnd = 0;
      this.isRecord = true;
      return nextLineEnd;
    }
    const lineEnd = nextLine(this.bytes, start, this.final);
    this.isRecord = lineEnd !== NEED_MORE && prefix.read(this.bytes, this.view, start, lineEnd);
    return lineEnd;
  }

  /** Tells that the next line to read is not the one that follows the end last found. */
  skip(): void {
    this.nextLineEnd = 0;
  }

  textOf(start: number, end: number): string {
    return decode(this.bytes.subarray(start, withoutLineEnding(this.bytes, start, end)));
  }

  /** Where the three-line header at `start` ends; `start` itself if there is none; or `NEED_MORE`. */
  headerEnd(start: number, firstLineEnd: number): number {
    const { bytes } = this;
    const last = bytes[withoutLineEnding(bytes, start, firstLineEnd) - 1];
    if (last !== ASCII.COLON && last !== ASCII.SPACE) return start;
    let end = start;
    for (const pattern of HEADER_LINES) {
      const line = end;
      end = nextLine(bytes, line, this.final);
      if (end === NEED_MORE) return end;
      if (end - line > LONGEST_HEADER_LINE || !pattern.test(rawText(bytes, line, end))) return start;
    }
    return end;
  }

  /** The end of the lines from `start` on that continue a record, or `NEED_MORE`. */
  continuationEnd(start: number): number {
    const { bytes, final } = this;
    this.nextLineEnd = 0;
    for (let end = start; ; ) {
      const line = skipFiller(bytes, end);
      if (line === bytes.length) return final ? end : NEED_MORE;
      const lineEnd = nextLine(bytes, line, final);
      if (lineEnd < 0) return lineEnd;
      if (this.next.read(bytes, this.view, line, lineEnd)) {
        this.nextLineEnd = lineEnd;
        return end;
      }
      const header = this.headerEnd(line, lineEnd);
      if (header !== line) return header === NEED_MORE ? header : end;
      end = lineEnd;
    }
  }

  /** The end of the current record's own lines, of all those before the next record. Those up to `known` are its own. */
  ownEnd(known: number, end: number): number {
    if (end <= known) return end;
    const { bytes, prefix } = this;
    const last = withoutStrays(bytes, known, end, this.strays);
    const own = prefix.argumentStart + ownLength(prefix.operation, bytes, prefix.argumentStart, last);
    if (skipFiller(bytes, own) >= end) return end;
    this.nextLineEnd = 0;
    return Math.max(known, own);
  }

  /** The end of some lines that are no record. A statement of the slow log among them can hold lines that look like one. */
  foreignEnd(start: number, firstLineEnd: number): number {
    const end = this.continuationEnd(firstLineEnd);
    const text = end === NEED_MORE ? "" : rawText(this.bytes, start, end);
    const entry = firstSlowEntry(text);
    return entry >= 0 && openQuoteAfter(text.slice(entry)) ? this.posingTextEnd(start + entry, end) : end;
  }

  /** The end of a Connect, past any lines of the user's name that look like records. */
  loginEnd(start: number, end: number): number {
    const completes = (to: number) => {
      const text = this.textOf(start, to);
      return loginOfConnect(text) !== undefined || ACCOUNT_TAIL.test(text);
    };
    return completes(end) ? end : this.extend(end, LONGEST_SPLIT_NAME, completes);
  }

  /** For a statement that ends inside a quote: its end, past any lines of the string that look like records. */
  posingTextEnd(start: number, end: number): number {
    const { fastPath } = sharedDigests();
    const completes = (to: number) =>
      to - start <= 16 * LONGEST_POSING_TEXT && !fastPath.endsUnclosed(this.view, start, to);
    return this.extend(end, LONGEST_POSING_TEXT, completes);
  }

  /**
   * Takes in the following records up to the first that completes this one, provided that it does so in a line with no
   * prefix. Without that proof they are real records, and this one had a syntax error.
   */
  private extend(end: number, limit: number, completes: (end: number) => boolean): number {
    for (let longer = end; longer - end <= limit && this.nextLineEnd !== 0; ) {
      const firstLineEnd = this.nextLineEnd;
      longer = this.continuationEnd(firstLineEnd);
      if (longer === NEED_MORE) return longer;
      if (!completes(longer)) continue;
      if (longer > firstLineEnd && !completes(firstLineEnd)) return longer;
      break;
    }
    this.nextLineEnd = 0;
    return end;
  }
}
