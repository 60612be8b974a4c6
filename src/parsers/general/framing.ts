import { decode } from "../decode.js";
import { NEED_MORE, nextLine, rawText, skipFiller, withoutLineEnding } from "../lines.js";
import { loginOfConnect } from "../logins.js";
import { Fingerprinter } from "../sql/fingerprinter.js";
import { RecordHead } from "./record-head.js";

/** How far past a line that looks like a record we look for the end of a name, and of a quoted string. */
const LONGEST_SPLIT_NAME = 512;
const LONGEST_POSING_TEXT = 4096;

const HEADER_LINES = [/, Version: .* started with:$/, /^TCP port: /i, /^Time\s+Id\s+Command\s+Argument$/];
const LONGEST_HEADER_LINE = 1024;
const COLON = 0x3a;

export function isHeaderStart(line: string): boolean {
  return line.length <= LONGEST_HEADER_LINE && HEADER_LINES[0]?.test(line) === true;
}

/** Where the three-line header at `start` ends; `start` itself if there is none; or `NEED_MORE`. */
export function headerEnd(bytes: Buffer, start: number, firstLineEnd: number, final: boolean): number {
  if (bytes[withoutLineEnding(bytes, start, firstLineEnd) - 1] !== COLON) return start;
  let end = start;
  for (const pattern of HEADER_LINES) {
    const line = end;
    end = nextLine(bytes, line, final);
    if (end === NEED_MORE) return end;
    if (end - line > LONGEST_HEADER_LINE || !pattern.test(rawText(bytes, line, end))) return start;
  }
  return end;
}

/** Finds where records end. Nothing marks that but the start of the next record, or a header. */
export class GeneralFraming {
  /** The record that follows the end last found, if `nextLineEnd` is not 0. It saves reading each head twice. */
  next = new RecordHead();
  nextLineEnd = 0;
  private readonly fingerprinter = new Fingerprinter();

  /** The end of the lines from `start` on that continue a record, or `NEED_MORE`. */
  continuationEnd(bytes: Buffer, start: number, final: boolean): number {
    this.nextLineEnd = 0;
    for (let end = start; ; ) {
      const line = skipFiller(bytes, end);
      if (line === bytes.length) return final ? end : NEED_MORE;
      const lineEnd = nextLine(bytes, line, final);
      if (lineEnd === NEED_MORE) return lineEnd;
      if (this.next.read(bytes, line, lineEnd)) {
        this.nextLineEnd = lineEnd;
        return end;
      }
      const header = headerEnd(bytes, line, lineEnd, final);
      if (header !== line) return header === NEED_MORE ? header : end;
      end = lineEnd;
    }
  }

  /** For a Connect that lacks its tail: its end, if lines that look like records are part of the user's name. */
  splitLoginEnd(bytes: Buffer, start: number, end: number, final: boolean): number {
    return this.extend(bytes, end, LONGEST_SPLIT_NAME, final, (longer) => {
      return loginOfConnect(decode(bytes.subarray(start, withoutLineEnding(bytes, start, longer)))) !== undefined;
    });
  }

  /** For a statement that ends inside a quote: its end, if lines that look like records are part of the string. */
  posingTextEnd(bytes: Buffer, start: number, end: number, final: boolean): number {
    return this.extend(bytes, end, LONGEST_POSING_TEXT, final, (longer) => {
      if (longer - start > 16 * LONGEST_POSING_TEXT) return false;
      this.fingerprinter.read(bytes, start, longer);
      return !this.fingerprinter.unclosed;
    });
  }

  /**
   * Takes in the following records up to the first that completes this one, provided that it ends in a line with no
   * head. Without that proof they are real records, and this one had a syntax error.
   */
  private extend(bytes: Buffer, end: number, limit: number, final: boolean, completes: (end: number) => boolean) {
    for (let longer = end; longer - end <= limit && this.nextLineEnd !== 0; ) {
      const headLineEnd = this.nextLineEnd;
      longer = this.continuationEnd(bytes, headLineEnd, final);
      if (longer === NEED_MORE) return longer;
      if (!completes(longer)) continue;
      if (longer > headLineEnd && !completes(headLineEnd)) return longer;
      break;
    }
    this.nextLineEnd = 0;
    return end;
  }
}
