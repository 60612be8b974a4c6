import zlib from "node:zlib";
import { NOTES } from "../../model/binlog.js";
import { copyOf } from "../../util/json.js";
import { Parser, type ParserState } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import type { WallClock } from "../wall-clock.js";
import { groupAt, NO_GROUP } from "./event-group.js";
import {
  CAN_CHECK,
  CHECKSUM_LENGTH,
  EVENT,
  formatEventOf,
  HEADER,
  HEADER_LENGTH,
  hasRightChecksum,
  isBoundary,
  isQuery,
  lengthOfEvent,
  MAGIC,
  SHORTEST_FORMAT_EVENT,
} from "./events.js";
import { LONGEST_STATEMENT } from "./query-event.js";
import { type Event, RecordWriter } from "./record-writer.js";
import type { BinlogState } from "./state.js";

const NEED_MORE = -1;
/** Enough of a Table_map event to have its names. */
const NAMES_OF_TABLE = 600;

function stateAtStart(time: number): BinlogState {
  return {
    time,
    serverId: 0,
    group: NO_GROUP,
    tables: [],
    hasChecksums: true,
    isDistinct: false,
    passing: null,
    isLost: false,
  };
}

/**
 * Divides a binary log into events, and checks them. A transaction that is not whole yet gives no record, as it is no
 * change until it is. No event is held in memory beyond `LONGEST_STATEMENT`.
 */
export class BinlogParser extends Parser {
  private readonly state: BinlogState;
  private readonly records: RecordWriter;

  constructor(clock: WallClock, saved: ParserState) {
    super(clock, saved);
    this.state = copyOf(saved.binlog ?? stateAtStart(saved.time));
    this.records = new RecordWriter(this.state);
  }

  override save(): ParserState {
    return { time: this.state.time, timeAssumed: false, binlog: copyOf(this.state) };
  }

  parse(bytes: Buffer, final: boolean, out: RowWriter): number {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let at = 0;
    while (at < bytes.length) {
      const next = this.step(bytes, view, at, out);
      if (next === NEED_MORE) break;
      at = next;
    }
    if (final) out.hideFrom(at);
    return final ? bytes.length : at;
  }

  private step(bytes: Buffer, view: DataView, at: number, out: RowWriter): number {
    const { state } = this;
    const base = out.offsetOf(0);
    if (base + at === 0) {
      Object.assign(state, stateAtStart(state.time));
      return bytes.length < MAGIC.length ? NEED_MORE : MAGIC.length;
    }
    if (state.passing) return this.pass(bytes, at, state.passing, out);
    if (at + HEADER_LENGTH > bytes.length) return NEED_MORE;
    if (state.isLost) return this.findBoundary(bytes, at, out);

    const [type, length] = [bytes[at + HEADER.type] as number, lengthOfEvent(bytes, at, base)];
    const trailer = state.hasChecksums ? CHECKSUM_LENGTH : 0;
    if (length < HEADER_LENGTH + trailer) {
      state.isLost = true;
      return this.damaged(at, "has a damaged header, so the rest of its transaction is skipped", at + 1, out);
    }
    const [next, isCut] = [at + length, length - trailer > LONGEST_STATEMENT];
    const event = { bytes, view, start: at, end: isCut ? at + LONGEST_STATEMENT : next - trailer, isCut, next };
    if ((isCut ? event.end : next) > bytes.length) return NEED_MORE;
    // Its database is in the event after it.
    if (type === EVENT.annotateRows && !isCut && !hasNamesAt(bytes, next, base)) return NEED_MORE;
    if (type === EVENT.format && base + at === MAGIC.length) return this.beginFile(event, out);
    if (!isCut && state.hasChecksums && !hasRightChecksum(bytes, at, next)) {
      if (isBoundary(type)) state.group = NO_GROUP;
      return this.damaged(at, "has a bad checksum, and is skipped", next, out);
    }
    if (isBoundary(type)) {
      const group = type === EVENT.gtid ? groupAt(bytes, at, next, base, state.hasChecksums) : NO_GROUP;
      if (!group) return NEED_MORE;
      [state.group, state.tables, state.isDistinct] = [group, [], true];
    }
    if (!this.records.write(event, out))
      this.damaged(
        at,
        `is not as ${isQuery(type) ? "a statement's" : "a table's"} should be, and is skipped`,
        next,
        out,
      );
    if (isCut) state.passing = { offset: base + at, left: length, sum: 0 };
    return isCut ? at : next;
  }

  private beginFile(event: Event, out: RowWriter): number {
    const { bytes, start, next } = event;
    this.state.isLost = event.isCut || next - start < SHORTEST_FORMAT_EVENT;
    if (this.state.isLost) return this.damaged(start, "is no description of the format", start + 1, out);
    const { version, isAtStart, hasChecksums, isIntact } = formatEventOf(bytes.subarray(start, next));
    Object.assign(this.state, { hasChecksums, serverId: bytes.readUInt32LE(start + HEADER.serverId) });
    if (!isIntact) return this.damaged(start, "has a bad checksum", next, out);
    this.records.note(event, (isAtStart ? NOTES.begunAtStart : NOTES.begun) + version, out);
    return next;
  }

  private pass(bytes: Buffer, at: number, passing: NonNullable<BinlogState["passing"]>, out: RowWriter): number {
    const trailer = this.state.hasChecksums ? CHECKSUM_LENGTH : 0;
    out.hideFrom(at);
    const end = Math.min(bytes.length, at + passing.left - trailer);
    if (end > at) {
      if (trailer > 0 && CAN_CHECK) passing.sum = zlib.crc32(bytes.subarray(at, end), passing.sum);
      passing.left -= end - at;
      if (passing.left === 0) this.state.passing = null;
      return end;
    }
    if (at + trailer > bytes.length) return NEED_MORE;
    this.state.passing = null;
    const isIntact = !CAN_CHECK || passing.sum === bytes.readUInt32LE(at);
    return isIntact ? at + trailer : this.damaged(at, "has a bad checksum", at + trailer, out, passing.offset);
  }

  private findBoundary(bytes: Buffer, from: number, out: RowWriter): number {
    out.hideFrom(from);
    let at = from;
    for (; at + HEADER_LENGTH <= bytes.length; at++) {
      if (isBoundary(bytes[at + HEADER.type] as number) && lengthOfEvent(bytes, at, out.offsetOf(0)) > 0) {
        this.state.isLost = false;
        break;
      }
    }
    return at;
  }

  /** Its bytes may be a row's, so only the cause is stored. Returns `next`. */
  private damaged(at: number, cause: string, next: number, out: RowWriter, offset = out.offsetOf(at)): number {
    out.hideFrom(at);
    out.unparsed(at, this.state.time, 0, `the event at byte ${offset} of the binary log ${cause}`);
    return next;
  }
}

function hasNamesAt(bytes: Buffer, at: number, base: number): boolean {
  return (
    at + HEADER_LENGTH <= bytes.length && at + Math.min(lengthOfEvent(bytes, at, base), NAMES_OF_TABLE) <= bytes.length
  );
}
