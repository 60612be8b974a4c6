import type { LogKind } from "../../model/record.js";
import { AUDIT_IDS, AUDIT_TIMESTAMP } from "../audit/fields.js";
import { isHeaderLine, kindOfLine, type LineKind } from "../line-kind.js";
import { LONGEST_DUMPED_STATEMENT, LONGEST_SPLIT_NAME } from "../lines.js";
import { ACCOUNT_TAIL, isBareTail, mayOpenName } from "../name-tails.js";
import { openQuoteAfter } from "../open-quote.js";
import { opensSlowEntry } from "../slow-log.js";
import { asPlainAuditRecord } from "./audit-dialects.js";
import type { Entry, Located, ReadingHints } from "./entry.js";
import { type Notice, noticeOf } from "./notices.js";
import { closesName, closesQuote, endsRefusal } from "./posing.js";

/** How a record that holds a name begins, and how it ends. Lines between the two are the name, whatever they look like. */
const NAMES: Record<LogKind, { opens: RegExp; closes: RegExp }> = {
  innodb: { opens: /$^/, closes: /^/ },
  binlog: { opens: /$^/, closes: /^/ },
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
  /** The quote that is open in a statement of the general or slow log. It is undefined after any other record. */
  quote?: string;
  /** Later lines have shown that the open quote is closed, so all up to there is the statement's. */
  isQuoteClosed?: boolean;
  /** The last record may have a name. If it looks whole, the name may imitate its end. */
  endsWithName?: boolean;
  /** Its first line has no account. Then a line with another log's prefix can end the name too. */
  lacksTail?: boolean;
  pid?: string;
  /** Only under `lossKeyOf`: the logs whose next record follows a loss. */
  lost?: LogKind[];
  /** Only under `LAST`: where the last line with a prefix came from. */
  source?: Pick<Entry, "origin" | "channel">;
}

const LAST = "last";
const NO_CHANNEL: Channel = { log: "error", nameLeft: 0, lastNamed: undefined };
const STATEMENT = /^[^A-SU-Y]*(?:Query|Prepare|Execute)\s/;

export function channelKeyOf({ origin, channel }: Entry): string {
  return `${origin} ${channel}`;
}

function lossKeyOf({ origin }: Entry): string {
  return `lost:${origin}`;
}

/** The texts of the next entries of a channel, as far as a name or a quoted string may reach. */
export type Ahead = (entry: Located) => Iterable<string>;

export interface Sorted {
  /** Undefined for a line before any record, which nothing places. */
  log: LogKind | undefined;
  text: string;
  /** Set where the entry begins a record. */
  kind?: LineKind;
  /** Syslog or the journal has dropped messages before it. */
  followsLoss?: boolean;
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

  /** Returns undefined for another program's line. An entry that `continues` gets the origin and channel of the one before. */
  sort(entry: Located, ahead?: Ahead): Sorted | undefined {
    if (entry.continues) Object.assign(entry, this.channels.get(LAST)?.source);
    else if (entry.continues === false) this.noteSource(entry);
    const notice = noticeOf(entry, this.hints.isOneUnit);
    if (notice) return this.sortNotice(entry, notice);
    const sorted = this.sortLine(entry, ahead);
    const lost = sorted?.kind && this.channels.get(lossKeyOf(entry))?.lost;
    if (!sorted?.log || !lost?.includes(sorted.log)) return sorted;
    // The audit log's records are the closest, so they bound the loss best.
    const left = sorted.log === "audit" ? [] : lost.filter((log) => log !== sorted.log);
    this.remember(lossKeyOf(entry), entry, { ...NO_CHANNEL, lost: left });
    return { ...sorted, followsLoss: true };
  }

  /** Whether a line that reads as syslog's count of repeats lies within a client's name or statement. */
  isClientsText(entry: Located, ahead?: Ahead): boolean {
    const { nameLeft, dumpLeft, quote, lastNamed } = this.channels.get(channelKeyOf(entry)) ?? NO_CHANNEL;
    if (nameLeft > 0 || dumpLeft) return true;
    if (!ahead) return false;
    if (quote) return closesQuote(quote, entry.text, ahead(entry));
    return lastNamed !== undefined && closesName(entry.text, ahead(entry));
  }

  private remember(key: string, { start }: Located, channel: Channel): void {
    this.channels.set(key, channel);
    this.changes?.push({ at: start, key, channel });
  }

  private noteSource(entry: Located): void {
    const { origin, channel } = entry;
    const last = this.channels.get(LAST)?.source;
    if (last?.origin !== origin || last?.channel !== channel)
      this.remember(LAST, entry, { ...NO_CHANNEL, source: { origin, channel } });
  }

  private sortNotice(entry: Located, notice: Notice): Sorted | undefined {
    const asRecord = (text: string): Sorted | undefined => {
      const kind = this.possible.includes("error") ? kindOfLine(text) : undefined;
      return kind && { log: "error", text, kind: { ...kind, isUnusual: true } };
    };
    if (notice.kind === "kill") return asRecord(notice.record);
    const own = [...this.channels].flatMap(([key, channel]) => (key.startsWith(`${entry.origin} `) ? [channel] : []));
    const pids = own.flatMap(({ pid }) => pid ?? []);
    if (notice.pid !== undefined && pids.length > 0 && !pids.includes(notice.pid)) return undefined;
    // An error log can be silent for weeks. With no audit records here, the notice itself ends the loss.
    const isErrorOnly = own.length > 0 && own.every(({ log }) => log !== "audit");
    const record = isErrorOnly && notice.record ? asRecord(notice.record) : undefined;
    const lost: LogKind[] = [
      "audit",
      "general",
      ...(!record && (notice.isOfServer || own.length > 0) ? ["error" as const] : []),
    ];
    this.remember(lossKeyOf(entry), entry, { ...NO_CHANNEL, lost });
    return record && { ...record, followsLoss: true };
  }

  /** The channel's next state, if a line lies within a name or a statement, whatever it looks like. */
  private within(
    channel: Channel,
    entry: Located,
    kind: LineKind | undefined,
    ahead: Ahead | undefined,
  ): Channel | undefined {
    const opening = entry.text.slice(0, 1024);
    const { log, quote, dumpLeft = 0 } = channel;
    if (log === "error" && kind?.log !== "error" && (dumpLeft > 0 || DUMPED_SESSION.test(opening)))
      return { ...channel, dumpLeft: Math.max(0, (dumpLeft || LONGEST_DUMPED_STATEMENT) - opening.length - 1) };
    const isOthers = kind !== undefined && kind.log !== log;
    if (quote && (channel.isQuoteClosed || (isOthers && ahead && closesQuote(quote, entry.text, ahead(entry))))) {
      const open = openQuoteAfter(entry.text, quote);
      return { ...channel, quote: open, isQuoteClosed: open !== "" };
    }
    if (!channel.endsWithName || !isOthers) return undefined;
    if (channel.lacksTail && ACCOUNT_TAIL.test(opening) && isBareTail(opening))
      return { ...channel, endsWithName: false };
    const isName = ahead && closesName(entry.text, ahead(entry));
    return isName ? { ...channel, endsWithName: false, nameLeft: LONGEST_SPLIT_NAME } : undefined;
  }

  private sortLine(entry: Located, ahead: Ahead | undefined): Sorted | undefined {
    const key = channelKeyOf(entry);
    const channel = this.channels.get(key);
    const opening = entry.text.slice(0, 1024);
    if (channel && channel.nameLeft > 0) {
      const nameLeft = NAMES[channel.log].closes.test(opening) ? 0 : channel.nameLeft - opening.length - 1;
      this.remember(key, entry, { ...channel, nameLeft });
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
    const inside = channel && this.within(channel, entry, kind, ahead);
    if (inside) {
      this.remember(key, entry, inside);
      return { log: inside.log, text: entry.text };
    }

    const splitAudit = this.possible.includes("audit") && AUDIT_TIMESTAMP.test(text) && channel?.log === "audit";
    const log =
      kind?.log ??
      (splitAudit ? "audit" : this.possible.includes("general") && isHeaderLine(opening) ? "general" : undefined);
    if (log) {
      const { opens, closes } = NAMES[log];
      const named = opens.test(text.slice(0, 128));
      const whole = log === "audit" ? text.slice(0, 1024).search(AUDIT_IDS) > 0 : closes.test(opening);
      const isWarning = !named && log === "error" && mayOpenName(opening);
      this.remember(key, entry, {
        log,
        nameLeft: named && !whole ? LONGEST_SPLIT_NAME : 0,
        lastNamed: named || isWarning ? log : channel?.lastNamed,
        quote: log === "general" && STATEMENT.test(opening.slice(0, 100)) ? openQuoteAfter(text) : undefined,
        endsWithName: (named && whole && log !== "audit") || isWarning || undefined,
        lacksTail: (isWarning && !whole) || undefined,
        pid: entry.pid,
      });
      return { log, text, kind };
    }
    if (!channel) return entry.mayBeForeign ? undefined : { log: undefined, text };
    const before = channel.quote ?? (opensSlowEntry(opening) ? "" : undefined);
    const quote = before === undefined ? undefined : openQuoteAfter(text, before);
    if (quote !== channel.quote) this.remember(key, entry, { ...channel, quote });
    const isTail = channel.lastNamed === "error" && endsRefusal(opening);
    return { log: isTail ? "error" : channel.log, text };
  }
}
