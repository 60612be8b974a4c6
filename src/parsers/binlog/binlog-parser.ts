import { NOTES } from "../../model/binlog.js";
import { viewOf } from "../../util/bytes.js";
import { copyOf } from "../../util/json.js";
import { Parser, type ParserState } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import type { WallClock } from "../wall-clock.js";
import { checksumOf } from "./checksum.js";
import { groupAt, noGroup } from "./event-group.js";
import {
  CHECKSUM_LENGTH,
  EVENT,
  type Event,
  formatEventOf,
  HEADER,
  HEADER_LENGTH,
  hasRightChecksum,
  isBoundary,
  lengthOfEvent,
  MAGIC,
  SHORTEST_FORMAT_EVENT,
} from "./events.js";
import { endOfIntactRun } from "./intact-run.js";
import { LONGEST_STATEMENT } from "./query-event.js";
import { NAMES_OF_TABLE, RecordWriter } from "./record-writer.js";
import type { BinlogState, Passing } from "./state.js";

const NEED_MORE = -1;
/** Enough to hold the event that ends a file. */
const END_OF_FILE = 1024;

function stateAtStart(time: number): BinlogState {
  return {
    time,
    serverId: 0,
    group: noGroup(),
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
  /** In the present input, where the events end that were checked together. */
  private intactUntil: number | undefined;

  constructor(clock: WallClock, saved: ParserState) {
    super(clock, saved);
    this.state = copyOf(saved.binlog ?? stateAtStart(saved.time));
    this.records = new RecordWriter(this.state);
  }

  override save(): ParserState {
    return { time: this.state.time, timeAssumed: false, binlog: copyOf(this.state) };
  }

  parse(bytes: Buffer, final: boolean, out: RowWriter): number {
    // One object serves for all the events.
    const event = { bytes, view: viewOf(bytes), start: 0, end: 0, isCut: false, next: 0 };
    this.intactUntil = undefined;
    let at = 0;
    while (at < bytes.length) {
      let next = this.step(event, at, out);
      if (next === NEED_MORE && final) next = this.skipOverlong(event, at, out);
      if (next === NEED_MORE) break;
      at = next;
    }
    if (final) out.hide(at, bytes.length);
    return final ? bytes.length : at;
  }

  private step(event: Event, at: number, out: RowWriter): number {
    const { state } = this;
    const { bytes, view } = event;
    const base = out.offsetOf(0);
    if (base + at === 0) {
      Object.assign(state, stateAtStart(state.time));
      return bytes.length < MAGIC.length ? NEED_MORE : MAGIC.length;
    }
    if (state.passing) return this.pass(event, at, state.passing, out);
    if (at + HEADER_LENGTH > bytes.length) return NEED_MORE;
    if (state.isLost) return this.findBoundary(event, at, out);

    const type = view.getUint8(at + HEADER.type);
    const length = lengthOfEvent(view, at, base);
    const trailer = state.hasChecksums ? CHECKSUM_LENGTH : 0;
    if (length < HEADER_LENGTH + trailer) return this.lose(at, "has a damaged header", out);
    const next = at + length;
    const isCut = length - trailer > LONGEST_STATEMENT;
    if (isCut && isBoundary(type)) return this.lose(at, "has a damaged header", out);
    event.start = at;
    event.end = isCut ? at + LONGEST_STATEMENT : next - trailer;
    event.isCut = isCut;
    event.next = next;
    if ((isCut ? event.end : next) > bytes.length) return NEED_MORE;
    // Its database is in the event after it.
    if (type === EVENT.annotateRows && !isCut && !hasNamesAt(view, next, base)) return NEED_MORE;
    if (base + at === MAGIC.length) return this.beginFile(event, out);
    if (!isCut && state.hasChecksums && !this.isIntact(event, base)) return this.skipCorrupt(event, out);
    if (isBoundary(type)) {
      const group = type === EVENT.gtid ? groupAt(event, base) : noGroup();
      if (!group) return NEED_MORE;
      state.group = group;
      state.tables.length = 0;
      state.isDistinct = true;
    }
    if (!this.records.write(event, out))
      this.damaged(at, "has fields that do not fit into it, and is skipped", next, out);
    if (isCut) state.passing = { offset: base + at, left: length, sum: 0 };
    return isCut ? at : next;
  }

  private isIntact({ view, start, next }: Event, base: number): boolean {
    this.intactUntil ??= endOfIntactRun(view, start, base);
    return next <= this.intactUntil || hasRightChecksum(view, start, next);
  }

  private beginFile(event: Event, out: RowWriter): number {
    const { bytes, start, next } = event;
    if (event.isCut || next - start < SHORTEST_FORMAT_EVENT || bytes[start + HEADER.type] !== EVENT.format)
      return this.lose(start, "is no description of the format", out);
    const { version, isAtStart, hasChecksums, isIntact } = formatEventOf(bytes.subarray(start, next));
    Object.assign(this.state, { hasChecksums, serverId: bytes.readUInt32LE(start + HEADER.serverId) });
    if (!isIntact) return this.damaged(start, "has a bad checksum", next, out);
    this.records.note(event, (isAtStart ? NOTES.begunAtStart : NOTES.begun) + version, out);
    return next;
  }

  private skipCorrupt({ view, start, next }: Event, out: RowWriter): number {
    // Only its end confirms its length.
    if (view.getUint32(start + HEADER.end, true) === 0) return this.lose(start, "has a bad checksum", out);
    if (isBoundary(view.getUint8(start + HEADER.type))) this.state.group = noGroup();
    return this.damaged(start, "has a bad checksum, and is skipped", next, out);
  }

  /** What is left at the end of a file is a half-written transaction, unless something else begins within it. */
  private skipOverlong({ view }: Event, at: number, out: RowWriter): number {
    const { state } = this;
    if (state.isLost || boundaryFrom(view, at + 1, out.offsetOf(0)) + HEADER_LENGTH > view.byteLength) return NEED_MORE;
    const offset = state.passing?.offset;
    state.passing = null;
    return this.lose(at, "begins what reaches beyond the end of the file", out, offset);
  }

  private pass({ bytes, view }: Event, at: number, passing: Passing, out: RowWriter): number {
    const trailer = this.state.hasChecksums ? CHECKSUM_LENGTH : 0;
    // The last bytes are kept back, for `skipOverlong`.
    const end = at + passing.left <= bytes.length ? at + passing.left - trailer : bytes.length - END_OF_FILE;
    if (end <= at) return NEED_MORE;
    out.hide(at, end + trailer);
    if (trailer > 0) passing.sum = checksumOf(view, at, end, passing.sum);
    passing.left -= end - at;
    if (passing.left > trailer) return end;
    this.state.passing = null;
    const isIntact = trailer === 0 || passing.sum === view.getInt32(end, true);
    return isIntact ? end + trailer : this.damaged(end, "has a bad checksum", end + trailer, out, passing.offset);
  }

  private findBoundary({ view }: Event, from: number, out: RowWriter): number {
    const at = boundaryFrom(view, from, out.offsetOf(0));
    this.state.isLost = at + HEADER_LENGTH > view.byteLength;
    out.hide(from, at);
    return at;
  }

  /** Where the next event begins is not known. */
  private lose(at: number, cause: string, out: RowWriter, offset?: number): number {
    this.state.isLost = true;
    this.intactUntil = 0;
    return this.damaged(at, `${cause}, so the rest of its transaction is skipped`, at + 1, out, offset);
  }

  /** Its bytes may be a row's, so only the cause is stored. Returns `next`. */
  private damaged(at: number, cause: string, next: number, out: RowWriter, offset = out.offsetOf(at)): number {
    out.hide(at, next);
    out.unparsed(at, this.state.time, 0, `the event at byte ${offset} of the binary log ${cause}`);
    return next;
  }
}

/** Where the next transaction or the file's last event begins, or else the first place that is too late for a header. */
function boundaryFrom(view: DataView, from: number, base: number): number {
  let at = from;
  while (
    at + HEADER_LENGTH <= view.byteLength &&
    !(isBoundary(view.getUint8(at + HEADER.type)) && lengthOfEvent(view, at, base) > 0)
  )
    at++;
  return at;
}

function hasNamesAt(view: DataView, at: number, base: number): boolean {
  const size = view.byteLength;
  return at + HEADER_LENGTH <= size && at + Math.min(lengthOfEvent(view, at, base), NAMES_OF_TABLE) <= size;
}
