import { LOG_KINDS } from "../../model/record.js";
import { isHeaderLine } from "../line-kind.js";
import { WRAPPERS, type Wrapper, type Wrapping } from "./entries.js";
import type { Entry, ReadingHints } from "./entry.js";
import { type LinePrefix, prefixesOf, unwrapPrefix, withoutColours } from "./line-prefix.js";
import { Sorter } from "./sorter.js";
import { escapesWithBackslash } from "./table.js";

/**
 * Something that a record of each log, or a wrapper, has. It spares most lines of other programs the search for a prefix.
 * A time alone is not enough, since most logs have one.
 */
const MAY_HOLD_RECORD = new RegExp(
  String.raw`\[(?:Note|Warning|Error|System)\]|server_audit|mysqld|mariadbd|InnoDB: |,\d{1,15},\d{1,20},[A-Z]|\{"|` +
    String.raw`\d[ \xc2\xa0]{1,2}(?:Query|Connect|Quit|Init DB|Prepare|Execute)\b|\d [A-Z][\w ]{2,20}(?:\t|#011)`,
  "i",
);
/** A file with fewer records behind a prefix, and mostly lines without it, only quotes them. */
const FEWEST_AMONG_OTHERS = 3;
/** The share of lines that must have a doubtful prefix. */
const MOST_LINES = 0.75;
/** `service |` and `[pod/name]`. */
const NAMES_SOURCE = /^(?:[\w.-]{1,128} +\|(?: |$)|\[[\w.-]{1,128}\/[\w./-]{1,512}\] )/;

function* linesOf(text: string): Generator<string> {
  for (const [line] of text.matchAll(/[^\r\n\0]+/g)) yield line;
}

/** Tells from a file's first record what stands around its lines. Whatever comes before that record has no say. */
export class WrappingSearch {
  /** The wrapper of one of the first lines, which may be some other program's. A log's lines may then come very late. */
  readonly opening: Wrapper | undefined;
  private readonly wrappers: readonly Wrapper[];

  constructor(
    firstBytes: string,
    private readonly hints: ReadingHints,
  ) {
    this.wrappers = ["cri", "json", escapesWithBackslash(firstBytes) ? "escaped-table" : "quoted-table", "syslog"];
    // A file may begin in the middle of a line, so the first few are tried.
    for (const line of firstBytes.split(/[\r\n\0]+/, 4)) {
      const isMarked = NAMES_SOURCE.test(withoutColours(line.slice(0, 1024)));
      this.opening =
        this.wrappers.find((each) => WRAPPERS[each](line, hints) !== undefined) ?? (isMarked ? "prefixed" : undefined);
      if (this.opening || this.isRecord({ text: line }) || isHeaderLine(line)) break;
    }
  }

  /** Undefined if the text has no record. */
  find(text: string): Wrapping | undefined {
    if (this.opening?.endsWith("table")) return { wrapper: this.opening };
    const tried = new Set<string>();
    for (const line of linesOf(text)) {
      const wrapper = this.wrapperOf(line);
      // Lines that are not in their file's wrapper are read as they are.
      if (wrapper === "lines" && !this.inheritsTime(line))
        return { wrapper: this.opening === "prefixed" ? wrapper : (this.opening ?? wrapper) };
      if (wrapper && wrapper !== "lines") return { wrapper };
      if (this.opening === "syslog" && WRAPPERS.syslog(line, this.hints)) continue;
      const prefixed = MAY_HOLD_RECORD.test(line.slice(0, 2048)) ? this.prefixed(line) : undefined;
      const key = prefixed?.prefix.patterns[0]?.source ?? "";
      if (prefixed && !tried.has(key) && tried.add(key).size <= 16 && this.isBorneOut(prefixed.prefix, text))
        return prefixed;
    }
    return undefined;
  }

  private isRecord(entry: Entry): boolean {
    return new Sorter(this.hints, LOG_KINDS).sort({ ...entry, start: 0, end: 0 })?.kind !== undefined;
  }

  /** A time before a general-log record that has none looks like the record's own, but for the blank and the tabs. */
  private inheritsTime(line: string): boolean {
    return /^\d{4}-[\d:.TZ +-]{14,32} (?:\t\t|\d{6} )/.test(line) && this.prefixed(line) !== undefined;
  }

  /** The wrapper in which a line shows that it is one of our logs. */
  private wrapperOf(line: string): Wrapper | undefined {
    const { hints } = this;
    const wrapper = this.wrappers.find((each) => {
      const entry = WRAPPERS[each](line, hints);
      return entry && (entry.partial || this.isRecord(entry) || this.isHeader(entry.text));
    });
    return wrapper ?? (this.isRecord({ text: line }) || this.isHeader(line) ? "lines" : undefined);
  }

  /** Anything can stand before the first line of a header, so only the others tell. */
  private isHeader(line: string): boolean {
    return /^T/i.test(line) && isHeaderLine(line.slice(0, 1024));
  }

  private prefixed(line: string): Required<Wrapping> | undefined {
    for (const { rest, prefix } of prefixesOf(line)) {
      const wrapper = this.wrapperOf(rest);
      if (wrapper && !wrapper.endsWith("table"))
        return { wrapper: wrapper === "lines" ? "prefixed" : wrapper, prefix: prefix() };
    }
    return undefined;
  }

  /** Whether the prefix is the file's, and not that of a line which a plain log or some other text quotes. */
  private isBorneOut(prefix: LinePrefix, text: string): boolean {
    let [lines, prefixed, records] = [0, 0, 0];
    for (const line of linesOf(text)) {
      const entry = unwrapPrefix(line, prefix);
      lines++;
      if (entry) prefixed++;
      if (entry && this.wrapperOf(entry.text)) records++;
      else if (records < 2 && this.wrapperOf(line)) return false;
      if (records >= FEWEST_AMONG_OTHERS && !prefix.isDoubtful) return true;
    }
    if (prefix.isDoubtful) return records >= 2 && prefixed >= MOST_LINES * (lines - 2);
    return prefix.isDistinct || 2 * prefixed >= lines - 2;
  }
}
