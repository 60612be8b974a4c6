import { LOG_KINDS, type LogKind } from "../model/record.js";
import { UserError } from "../util/errors.js";
import { countOf } from "../util/wording.js";
import { ASCII } from "./ascii.js";
import { AUDIT_IDS } from "./audit/fields.js";
import { decodeRaw } from "./decode.js";
import { MONITOR_TITLE } from "./innodb/status-parser.js";
import { isHeaderLine, kindOfLine, type LineKind } from "./line-kind.js";
import type { LogFormat } from "./log-format.js";
import { redactProse } from "./redaction/secrets.js";
import { entriesOf, WRAPPERS, type Wrapper } from "./wrappers/entries.js";
import type { Entry, ReadingHints } from "./wrappers/entry.js";
import { type Sorted, Sorter } from "./wrappers/sorter.js";
import { escapesWithBackslash } from "./wrappers/table.js";

/** One log of one machine, as found in a file. */
export interface RecognisedLog extends LogFormat {
  /** Its first timestamp. A general log may have none. */
  firstTimestamp: string | undefined;
  /** The name that an audit log gives its server. */
  serverHost: string | undefined;
  /** Where its first line was in the file that it was collected from. */
  sourceStart: number | undefined;
  /** How many bytes tell this file from others: up to the end of its first timestamped line. */
  headLength: number;
}

const SLOW_LOG = /^# (?:Time|User@Host): /m;
/** An error log's lines in a general log are taken for real from this many on. Fewer may be a statement's. */
const FEWEST_MIXED_IN = 3;
const MOST_ORIGINS = 1000;
const OTHER_THAN_PLAIN_AUDIT = /\n(?!\d{8} \d\d:\d\d:\d\d,|[^\n]*$)/;

/** A file may begin in the middle of a line, so the first few are tried. */
function wrapperOf(firstBytes: string, hints: ReadingHints): Wrapper {
  const table = escapesWithBackslash(firstBytes) ? "escaped-table" : "quoted-table";
  for (const line of firstBytes.split(/[\r\n\0]+/, 4)) {
    // A timestamp before a line is a wrapper only if what follows it is a log's line, or if it names a service.
    const { text = "", origin } = WRAPPERS.printed(line, hints) ?? {};
    if (origin !== undefined || kindOfLine(text) || /^\S+, Version: /.test(text)) return "printed";
    const wrapper = (["cri", "json", table, "syslog"] as const).find(
      (each) => WRAPPERS[each](line, hints) !== undefined,
    );
    if (wrapper) return wrapper;
    if (kindOfLine(line) || isHeaderLine(line)) break;
  }
  return "lines";
}

function statusOutput({ 0: title, 1: firstTimestamp, index }: RegExpExecArray): RecognisedLog {
  const unknown = { serverHost: undefined, sourceStart: undefined };
  return { log: "innodb", wrapper: "none", firstTimestamp, headLength: index + title.length, ...unknown };
}

/** Why a file is no log of ours: its first line, and what would settle it if something would. */
export function describeFirstBytes(firstBytes: Buffer): string {
  const line =
    firstBytes
      .toString("latin1", 0, 4096)
      .split(/[\r\n]+/)
      .find((each) => each.trim() !== "") ?? "";
  const begins = `It begins: ${redactProse(decodeRaw(line.slice(0, 1024))).slice(0, 120)}`;
  if (line.search(AUDIT_IDS) < 0 && !line.includes('"serverhost"')) return begins;
  return `${begins}\nThat looks like an audit record with an unusual timestamp. Give the server's server_audit_timestamp_format as --timestamp-format.`;
}

/**
 * Finds the logs in a file, from its bytes in order. A plain audit or general log is known by its first bytes. Any other
 * file may hold further logs, or further machines', anywhere in it, and is gone through whole.
 */
export class Survey {
  /** How many bytes were looked at. */
  surveyed = 0;
  /** More bytes cannot change the result. */
  isSettled = false;
  /** The file has bytes other than a general log's header. */
  hasContent = false;
  private readonly wrapper: Wrapper;
  private readonly found = new Map<string, RecognisedLog & { lines: number }>();
  private readonly origins = new Set<string | undefined>();
  private sorter: Sorter;
  private possibleLogs: readonly LogKind[] = LOG_KINDS;
  private converts: boolean;
  private sawHeader = false;
  private readonly monitorTitle: RegExpExecArray | null;

  constructor(
    firstBytes: Buffer,
    private readonly hints: ReadingHints,
  ) {
    const text = firstBytes.toString("latin1");
    this.wrapper = wrapperOf(text, hints);
    this.sorter = new Sorter(hints, this.possibleLogs);
    this.monitorTitle = MONITOR_TITLE.exec(text.slice(0, 65_536));
    this.converts = /^[^\n]*\r\n/.test(text);
    // A binary log can quote anything, and the slow log has the general log's header.
    const firstLines = text.split("\n", 5);
    const isOther = SLOW_LOG.test(firstLines.join("\n")) || firstBytes.subarray(0, 32).includes(ASCII.NUL);
    this.isSettled = this.hasContent = isOther && !firstLines.slice(0, 1).some((line) => kindOfLine(line));
  }

  /** Looks at the bytes from `surveyed` on. With `final`, a last line counts too, but is to be given again. */
  look(bytes: Buffer, final: boolean): void {
    let end = 0;
    for (const entry of entriesOf(bytes, final, this.wrapper, this.hints)) {
      end = entry.end;
      const sorted = this.sorter.sort(entry);
      const isHeader = isHeaderLine(entry.text.slice(0, 1024));
      this.sawHeader ||= isHeader && sorted?.log === "general";
      this.hasContent ||= !isHeader && entry.text !== "";
      const kind = sorted?.kind ?? (isHeader ? undefined : this.kindOfLoneLine(sorted, entry));
      // A table's file can hold a log's lines too, as that of MariaDB's help texts does.
      if (!kind && this.found.size === 0 && !this.isWrapped && entry.text.includes("\0")) {
        this.isSettled = true;
        return;
      }
      if (!sorted || !kind) continue;
      if (this.found.size === 0) this.narrow(kind.log, entry.sourceOffset !== undefined, entry);
      this.converts ||= sorted.text !== entry.text;
      const key = `${kind.log} ${entry.origin}`;
      const known = this.found.get(key);
      if (known && !final) known.lines++;
      if (known?.firstTimestamp !== undefined) continue;
      if (this.origins.add(entry.origin).size > MOST_ORIGINS)
        throw new UserError(`A file has the logs of more than ${countOf(MOST_ORIGINS, "machine")}. Split it by host.`);
      const { log, timestamp, serverHost } = kind;
      const place = {
        origin: entry.origin,
        sourceStart: known?.sourceStart ?? entry.sourceOffset,
        headLength: this.surveyed + entry.end,
      };
      this.found.set(key, {
        log,
        wrapper: this.wrapper,
        firstTimestamp: timestamp || undefined,
        serverHost,
        ...place,
        lines: known?.lines ?? 1,
      });
      if (!final && timestamp && this.isPlainAudit(bytes, end)) break;
    }
    if (!final) this.surveyed += end;
    const [first, ...others] = this.found.size > 0 ? this.logs : [];
    if (!final && first?.firstTimestamp !== undefined && others.length === 0)
      this.isSettled = this.possibleLogs.length === 1 || (this.wrapper === "lines" && first.log === "general");
  }

  get isWrapped(): boolean {
    return this.wrapper !== "lines";
  }

  get logs(): RecognisedLog[] {
    const all = [...this.found.values()];
    // The monitor can also write into the error log, which then has records of its own.
    if (all.length === 0 && this.monitorTitle && !this.isSettled) return [statusOutput(this.monitorTitle)];
    const isReal = ({ log, lines }: (typeof all)[number], at: number) =>
      at === 0 || this.wrapper !== "lines" || (log === "general" ? this.sawHeader : lines >= FEWEST_MIXED_IN);
    const real = all.filter(isReal);
    const possibleLogs = this.wrapper === "lines" ? real.map(({ log }) => log) : this.possibleLogs;
    const isPlain = this.wrapper === "lines" && real.length === 1 && !this.converts;
    return real.map(({ lines: _, ...log }, at) => ({
      ...log,
      ...this.hints,
      possibleLogs,
      takesStrays: at === 0,
      wrapper: isPlain ? "none" : log.wrapper,
    }));
  }

  /** A line after a general log's header belongs to that log. If no record of it comes, the line must still be stored. */
  private kindOfLoneLine(sorted: Sorted | undefined, { origin, text }: Entry): LineKind | undefined {
    const isLone = this.isWrapped && sorted?.log === "general" && text !== "" && !this.found.has(`general ${origin}`);
    return isLone ? { log: "general", timestamp: "" } : undefined;
  }

  /** Whether the lines from `start` on need no look, which for a folder of rotated files is much of the work. */
  private isPlainAudit(bytes: Buffer, start: number): boolean {
    const isAudit = !this.isWrapped && this.possibleLogs.join() === "audit" && this.hints.timestampFormat === undefined;
    return isAudit && !OTHER_THAN_PLAIN_AUDIT.test(bytes.toString("latin1", start - 1));
  }

  /** The fewer logs a file can hold, the less a line that poses as another log's can do. */
  private narrow(first: LogKind, isCollectedFile: boolean, entry: Parameters<Sorter["sort"]>[0]): void {
    if (isCollectedFile || this.wrapper.endsWith("table") || (this.wrapper === "lines" && first === "audit"))
      this.possibleLogs = [first];
    else if (this.wrapper === "lines")
      this.possibleLogs = first === "error" ? ["audit", "error", "general"] : ["error", "general"];
    this.sorter = new Sorter(this.hints, this.possibleLogs);
    this.sorter.sort(entry);
  }
}
