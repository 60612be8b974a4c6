import { FLAG, type LogKind } from "../../model/record.js";
import type { LogFormat } from "../../parsers/log-format.js";
import type { Renumber } from "../../parsers/row-writer.js";
import { channelKeyOf } from "../../parsers/wrappers/sorter.js";
import type { JournalEntry } from "./entries.js";

export const JOURNAL_LOGS = ["audit", "error", "general"] as const;

export type JournalFormat = LogFormat & { wrapper: "json" };

/** What the server prints before its first record, such as a complaint about an option, is kept as unparsed. */
const FIRST_LOGS = new Map(
  ["mariadbd", "mysqld"].map((channel): [string, LogKind] => [channelKeyOf({ text: "", channel }), "error"]),
);

export function formatOf(log: LogKind, timestampFormat: string | undefined): JournalFormat {
  const sorting = { possibleLogs: JOURNAL_LOGS, firstLogs: FIRST_LOGS, takesStrays: log === "error" };
  return { log, wrapper: "json", isOneUnit: true, timestampFormat, ...sorting };
}

/** A record's own time, and when the journal got it. */
export interface Stamped {
  record: number;
  written: number;
}

/** Leaves room for counting on, whatever the clock said. */
const HIGHEST_TIME = 2 ** 52;

/** Some entries as the bytes of a file, and the way back from a place in them. */
export class Lines {
  readonly bytes: Buffer;
  lastWrite: Stamped | undefined;
  private readonly ends: number[] = [];

  constructor(
    readonly entries: readonly JournalEntry[],
    public nextOffset = 0,
  ) {
    this.bytes = Buffer.from(entries.map(({ line }) => line).join(""), "latin1");
    for (const { line } of entries) this.ends.push((this.ends.at(-1) ?? 0) + line.length);
  }

  /** How many entries end at a place or before it. */
  countBefore(place: number): number {
    let low = 0;
    for (let high = this.ends.length; low < high; ) {
      const middle = (low + high) >> 1;
      if ((this.ends[middle] as number) <= place) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  realtimeAt(place: number): number {
    return (this.entries[this.countBefore(place)] ?? this.entries.at(-1))?.cursor.realtime ?? 0;
  }

  /** A record's offset is its entry's time in microseconds, by which journalctl finds it. Where that does not rise, we count on. */
  readonly renumber: Renumber = ({ offset, time, flags, length }, firstRow) => {
    const from = this.nextOffset;
    for (let row = firstRow; row < length; row++) {
      const realtime = this.realtimeAt(offset[row] as number);
      offset[row] = Math.max(this.nextOffset, Math.min(realtime, HIGHEST_TIME));
      this.nextOffset = (offset[row] as number) + 1;
      if (row === length - 1 && !((flags[row] as number) & FLAG["time-assumed"]))
        this.lastWrite = { record: time[row] as number, written: realtime / 1000 };
    }
    return [from, this.nextOffset];
  };
}
