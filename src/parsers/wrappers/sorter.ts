import type { LogKind } from "../../model/record.js";
import { AUDIT_IDS, AUDIT_TIMESTAMP } from "../audit/fields.js";
import { isHeaderLine, kindOfLine, type LineKind } from "../line-kind.js";
import { LONGEST_DUMPED_STATEMENT, LONGEST_SPLIT_NAME } from "../lines.js";
import { asPlainAuditRecord } from "./audit-dialects.js";
import type { Located } from "./entries.js";
import type { ReadingHints } from "./entry.js";

/** How a record that holds a name begins, and how it ends. Lines between the two are the name, whatever they look like. */
const NAMES: Record<LogKind, { opens: RegExp; closes: RegExp }> = {
  innodb: { opens: /$^/, closes: /^/ },
  audit: { opens: AUDIT_TIMESTAMP, closes: /,\d{1,15},0,(?:FAILED_CONNECT|DISCONNECT),/ },
  error: { opens: /\] (?:Access denied for user|Aborted connection \d+ to db:) '/, closes: /'@'[^'\s]*'|' host: '/ },
  general: { opens: /\d Connect\s/, closes: /@\S* (?:as .*)?on\b|'@'[^'\s]*'/ },
};

/** What a sorter remembers of each channel that has had a line of ours. */
export type Channels = [key: string, channel: Channel][];

const DUMPED_SESSION = /^(?:MariaDB|MySQL) thread id \d+, /;
const MOST_CHANNELS = 4000;

interface Channel {
  log: LogKind;
  /** How many more bytes may belong to a name with line breaks. */
  nameLeft: number;
  /** The log that last had a name. A tail with no prefix belongs to it. */
  lastNamed: LogKind | undefined;
  /** How many more bytes may belong to a statement that InnoDB quotes, unless its next message comes first. */
  dumpLeft?: number;
}

export interface Sorted {
  /** Undefined for a line before any record, which nothing places. */
  log: LogKind | undefined;
  text: string;
  /** Set where the entry begins a record. */
  kind?: LineKind;
}

/** Says which log each entry of a file belongs to, where one file can hold several, and other programs' lines too. */
export class Sorter {
  private readonly channels: Map<string, Channel>;
  private readonly changes: { at: number; key: string; channel: Channel }[] | undefined;

  /** With `saved`, it goes on from there and can be saved again. */
  constructor(
    private readonly hints: ReadingHints,
    private readonly possible: readonly LogKind[],
    private readonly saved?: Channels,
  ) {
    this.channels = new Map(saved);
    this.changes = saved && [];
  }

  /** What it knew before the entries from an offset on. */
  saveBefore(offset: number): Channels {
    const channels = new Map(this.saved);
    for (const { at, key, channel } of this.changes ?? []) if (at < offset) channels.set(key, channel);
    return [...channels].slice(-MOST_CHANNELS);
  }

  /** Returns undefined for another program's line. */
  sort(entry: Located): Sorted | undefined {
    const key = `${entry.origin} ${entry.channel}`;
    const channel = this.channels.get(key);
    const opening = entry.text.slice(0, 1024);
    const remember = (changed: Channel) => {
      this.channels.set(key, changed);
      this.changes?.push({ at: entry.start, key, channel: changed });
    };
    if (channel && channel.nameLeft > 0) {
      remember({
        ...channel,
        nameLeft: NAMES[channel.log].closes.test(opening) ? 0 : channel.nameLeft - opening.length - 1,
      });
      return { log: channel.log, text: entry.text };
    }

    let { text } = entry;
    let kind = kindOfLine(text);
    const converts =
      this.possible.includes("audit") && (!kind || (kind.log === "audit" && this.hints.timestampFormat !== undefined));
    const inMessage = entry.mayBeForeign && channel !== undefined && channel.log !== "audit";
    const plain = converts && !inMessage ? asPlainAuditRecord(entry, this.hints) : undefined;
    if (plain !== undefined) [text, kind] = [plain, kindOfLine(plain)];
    if (kind && !this.possible.includes(kind.log)) kind = undefined;
    const quotes =
      channel?.log === "error" &&
      kind?.log !== "error" &&
      ((channel.dumpLeft ?? 0) > 0 || DUMPED_SESSION.test(opening));
    if (quotes && channel) {
      remember({
        ...channel,
        dumpLeft: Math.max(0, (channel.dumpLeft || LONGEST_DUMPED_STATEMENT) - opening.length - 1),
      });
      return { log: "error", text: entry.text };
    }

    const splitAudit = this.possible.includes("audit") && AUDIT_TIMESTAMP.test(text) && channel?.log === "audit";
    const log =
      kind?.log ??
      (splitAudit ? "audit" : this.possible.includes("general") && isHeaderLine(opening) ? "general" : undefined);
    if (log) {
      const { opens, closes } = NAMES[log];
      const named = opens.test(text.slice(0, 128));
      const whole = log === "audit" ? text.slice(0, 1024).search(AUDIT_IDS) > 0 : closes.test(opening);
      remember({
        log,
        nameLeft: named && !whole ? LONGEST_SPLIT_NAME : 0,
        lastNamed: named ? log : channel?.lastNamed,
      });
      return { log, text, kind };
    }
    if (!channel) return entry.mayBeForeign ? undefined : { log: undefined, text };
    const isTail = channel.lastNamed === "error" && /'@'[^'\s]*'(?: \(using password: \w+\))$/.test(opening);
    return { log: isTail ? "error" : channel.log, text };
  }
}
