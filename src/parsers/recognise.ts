import { LOG_KINDS, type LogKind } from "../model/record.js";
import { UserError } from "../util/errors.js";
import { countOf } from "../util/wording.js";
import { ASCII } from "./ascii.js";
import { AUDIT_IDS } from "./audit/fields.js";
import { decodeRaw } from "./decode.js";
import { MONITOR_TITLE } from "./innodb/status-parser.js";
import { isHeaderLine, kindOfLine, type LineKind, serverHostOf } from "./line-kind.js";
import type { LogFormat } from "./log-format.js";
import { redactProse } from "./redaction/secrets.js";
import { SlowEntries } from "./slow-log.js";
import type { Wrapper, Wrapping } from "./wrappers/entries.js";
import type { Entry, Located, ReadingHints } from "./wrappers/entry.js";
import { EntryQueue } from "./wrappers/entry-queue.js";
import { WrappingSearch } from "./wrappers/find-wrapping.js";
import { noticeOf } from "./wrappers/notices.js";
import { channelKeyOf, type Sorted, Sorter } from "./wrappers/sorter.js";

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

/** Lines of a second log in a plain file are taken for real from this many on, where a statement could have written them. */
const FEWEST_MIXED_IN = 3;
const MOST_ORIGINS = 1000;
const MOST_CHANNELS = 10_000;
const QUOTES_STATEMENT = /\b(?:Query|Statement|SQL)\b.{0,24}: /;
const OTHER_THAN_PLAIN_AUDIT = /\n(?!\d{8} \d\d:\d\d:\d\d,|[^\n]*$)/;

interface Found extends RecognisedLog {
  /** How many of its lines were seen. One that no statement can have written counts as enough. */
  lines: number;
  /** Its head reaches to a record with the usual prefix. Releases that knew no other have stored the file by that head. */
  hasHead: boolean;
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
  private readonly search: WrappingSearch;
  private readonly searched: number;
  /** Undefined until a record has shown it. */
  private wrapping: Wrapping | undefined;
  private readonly found = new Map<string, Found>();
  private readonly firstLogs = new Map<string, LogKind>();
  private readonly slowEntries = new SlowEntries();
  /** The last record quotes a statement, whose further lines can look like anything. */
  private inStatement = false;
  private readonly origins = new Set<string | undefined>();
  private sorter: Sorter;
  private possibleLogs: readonly LogKind[] = LOG_KINDS;
  private converts: boolean;
  private sawHeader = false;
  /** It begins as the general log's own file does. */
  private readonly opensWithHeader: boolean;
  private readonly monitorTitle: RegExpExecArray | null;

  constructor(
    firstBytes: Buffer,
    private readonly hints: ReadingHints,
  ) {
    const text = firstBytes.toString("latin1");
    this.search = new WrappingSearch(text, hints);
    this.searched = text.length;
    this.sorter = new Sorter(hints, this.possibleLogs);
    this.monitorTitle = MONITOR_TITLE.exec(text.slice(0, 65_536));
    this.converts = /^[^\n]*\r\n/.test(text);
    const [firstLine = ""] = text.split("\n", 1);
    this.opensWithHeader = isHeaderLine(firstLine);
    // A binary log can quote anything.
    this.isSettled = this.hasContent = firstBytes.subarray(0, 32).includes(ASCII.NUL) && !kindOfLine(firstLine);
    if (!this.isSettled) this.wrapping = this.search.find(text);
  }

  /** Looks at the bytes from `surveyed` on. With `final`, a last line counts too, but is to be given again. */
  look(bytes: Buffer, final: boolean): void {
    if (!this.wrapping && this.surveyed + bytes.length > this.searched) {
      const whole = final ? bytes.length : bytes.lastIndexOf(ASCII.NEWLINE) + 1;
      this.wrapping = this.search.find(bytes.toString("latin1", 0, whole));
    }
    let end = 0;
    const queue = new EntryQueue(bytes, final, this.wrapping ?? { wrapper: this.wrapper }, this.hints);
    for (const entry of queue) {
      const sorted = queue.sort(entry, this.sorter);
      if (queue.needsMore) break;
      end = entry.end;
      const isHeader = isHeaderLine(entry.text.slice(0, 1024));
      this.sawHeader ||= isHeader && sorted?.log === "general";
      this.hasContent ||= !isHeader && entry.text !== "";
      // A slow log alone is no log of ours, whatever its statements hold.
      if (this.found.size === 0 && this.slowEntries.holds(entry.text)) continue;
      const kind = sorted?.kind ?? (isHeader ? undefined : this.kindOfLoneLine(sorted, entry));
      // A table's file can hold a log's lines too, as that of MariaDB's help texts does.
      if (!kind && this.found.size === 0 && !this.search.opening && entry.text.includes("\0")) {
        this.isSettled = true;
        return;
      }
      if (!sorted || !kind || !this.wrapping) continue;
      if (this.found.size === 0) this.narrow(kind.log, entry.sourceOffset !== undefined, entry);
      this.converts ||= sorted.text !== entry.text;
      const isNew = this.note(kind, sorted.text, entry, final);
      if (isNew && !final && kind.timestamp && this.isPlainAudit(bytes, end)) break;
      end = queue.passRunAfter(entry, sorted);
    }
    if (!final) this.surveyed += end;
    const [first, ...others] = this.found.size > 0 ? this.logs : [];
    if (!final && !queue.needsMore && first?.firstTimestamp !== undefined && others.length === 0)
      this.isSettled = this.possibleLogs.length === 1 || (this.wrapper === "lines" && first.log === "general");
  }

  private get wrapper(): Wrapper {
    return this.wrapping?.wrapper ?? this.search.opening ?? "lines";
  }

  get isWrapped(): boolean {
    return this.wrapper !== "lines";
  }

  get logs(): RecognisedLog[] {
    const all = [...this.found.values()];
    // The monitor can also write into the error log, which then has records of its own.
    if (all.length === 0 && this.monitorTitle && !this.isSettled) return [statusOutput(this.monitorTitle)];
    const isReal = ({ log, lines }: Found, at: number) =>
      at === 0 || this.wrapper !== "lines" || lines >= FEWEST_MIXED_IN || (log === "general" && this.sawHeader);
    const real = all.filter(isReal);
    const possibleLogs = this.wrapper === "lines" ? real.map(({ log }) => log) : this.possibleLogs;
    const isPlain = this.wrapper === "lines" && real.length === 1 && !this.converts;
    return real.map(({ lines: _, hasHead: __, ...log }, at) => ({
      ...log,
      ...this.hints,
      prefix: this.wrapping?.prefix,
      firstLogs: this.isWrapped ? this.firstLogs : undefined,
      possibleLogs,
      takesStrays: at === 0,
      wrapper: isPlain ? "none" : log.wrapper,
    }));
  }

  /** Counts a record, and returns whether it has told more of its log's start. */
  private note({ log, timestamp, isUnusual }: LineKind, plainText: string, entry: Located, final: boolean): boolean {
    const { firstLogs } = this;
    const key = `${log} ${entry.origin}`;
    const known = this.found.get(key);
    const channel = channelKeyOf(entry);
    if (!firstLogs.has(channel) && firstLogs.size < MOST_CHANNELS && !(isUnusual && noticeOf(entry)))
      firstLogs.set(channel, log);
    const lines =
      (known?.lines ?? 0) + (this.mayBePosing(log, entry.text) ? Number(!final || !known) : FEWEST_MIXED_IN);
    if (log === "error") this.inStatement = QUOTES_STATEMENT.test(entry.text.slice(0, 1024));
    if (known) known.lines = lines;
    if (known?.hasHead) return false;
    if (this.origins.add(entry.origin).size > MOST_ORIGINS)
      throw new UserError(`A file has the logs of more than ${countOf(MOST_ORIGINS, "machine")}. Split it by host.`);
    this.found.set(key, {
      log,
      wrapper: this.wrapper,
      firstTimestamp: known?.firstTimestamp ?? (timestamp || undefined),
      serverHost: log === "audit" ? serverHostOf(plainText) : undefined,
      origin: entry.origin,
      sourceStart: known?.sourceStart ?? entry.sourceOffset,
      headLength: known?.firstTimestamp && isUnusual ? known.headLength : this.surveyed + entry.end,
      hasHead: timestamp !== "" && !isUnusual,
      lines,
    });
    return true;
  }

  /** Whether a line may be a statement's, although it is in no quotes. */
  private mayBePosing(log: LogKind, text: string): boolean {
    if (log === "general") return this.inStatement;
    return log === "audit" || this.opensWithHeader || !text.slice(0, 100).includes("[");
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
  private narrow(first: LogKind, isCollectedFile: boolean, entry: Located): void {
    if (isCollectedFile || this.wrapper.endsWith("table") || (this.wrapper === "lines" && first === "audit"))
      this.possibleLogs = [first];
    else if (this.wrapper === "lines")
      this.possibleLogs = first === "error" ? ["audit", "error", "general"] : ["error", "general"];
    this.sorter = new Sorter(this.hints, this.possibleLogs);
    this.sorter.sort(entry);
  }
}
