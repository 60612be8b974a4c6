import { FLAG } from "../model/record.js";
import type { BinlogState } from "./binlog/state.js";
import type { Strays } from "./lines.js";
import type { RowWriter } from "./row-writer.js";
import { parseTimestamp } from "./timestamps.js";
import type { WallClock } from "./wall-clock.js";

/** A general-log session: connection id, user, host and database. */
export type SavedSession = [connectionId: number, user: string, host: string, database: string];

/** What a parser must remember between two records. It is saved with the read position, as JSON. */
export interface ParserState {
  /** The time of the last timestamp, which records without one inherit. */
  time: number;
  /** No timestamp was seen yet, and `time` is a stand-in. */
  timeAssumed: boolean;
  /** Audit log: names of databases that hold a comma. */
  commaDatabases?: string[];
  /** General log. */
  sessions?: { open: SavedSession[]; highestId: number; reopened: boolean; flushed: boolean };
  binlog?: BinlogState;
}

/** A parser of one log. It does no I/O, and gives the same rows however its input is divided. */
export abstract class Parser {
  protected time: number;
  protected timeAmbiguous = false;
  private timeAssumed: boolean;
  /** The timestamp that `time` was read from. A time is converted once for each distinct second. */
  private timestamp: string | undefined;

  constructor(
    private readonly clock: WallClock,
    state: ParserState,
  ) {
    this.time = state.time;
    this.timeAssumed = state.timeAssumed;
  }

  /**
   * Writes the records that are certainly complete, and returns how many bytes they took. The caller passes the rest
   * again with more behind it. With `final`, nothing follows and all bytes are taken.
   */
  abstract parse(bytes: Buffer, final: boolean, out: RowWriter, strays?: Strays): number;

  save(): ParserState {
    return { time: this.time, timeAssumed: this.timeAssumed };
  }

  /** The flags of a record that takes its time from `time`. */
  protected get timeFlags(): number {
    return this.timeAssumed ? FLAG["time-assumed"] : 0;
  }

  /** The time of a timestamp that tells of the past, and so leaves `time` where it is. */
  protected timeBefore(timestamp: string): number {
    return parseTimestamp(timestamp, this.clock, 0) || this.time;
  }

  /** Moves the time to a timestamp's. Returns false if no such time exists. */
  protected readTimestamp(timestamp: string): boolean {
    if (timestamp === this.timestamp) return true;
    this.clock.wasAmbiguous = false;
    const time = parseTimestamp(timestamp, this.clock, this.timeAssumed ? 0 : this.time);
    if (Number.isNaN(time)) return false;
    this.timeAmbiguous = this.clock.wasAmbiguous;
    this.timestamp = timestamp;
    this.time = time;
    this.timeAssumed = false;
    return true;
  }
}
