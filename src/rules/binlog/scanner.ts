import { NOTES, numberOfBinlog } from "../../model/binlog.js";
import type { EventBatch } from "../../model/event-batch.js";
import { type LogRecord, OP } from "../../model/record.js";
import { DAY, HOUR, MINUTE, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { shortened } from "../scanning/state-event.js";
import type { BinlogBreak, BinlogFact, OddTimes } from "./facts.js";

export interface BinlogScanState {
  /** From the earliest to the latest time that is believed. */
  span: Span | null;
  file: { number: number | null; begun: number; isClosed: boolean } | null;
  processStart: number;
  /** The latest transaction that began after all before it, and the time of the one before that. */
  mark: { xid: number; time: number; timeBefore: number } | null;
  /** The latest of each, which more may yet join. */
  odd: OddTimes | null;
  damage: BinlogBreak | null;
}

export function newBinlogState(): BinlogScanState {
  return { span: null, file: null, processStart: 0, mark: null, odd: null, damage: null };
}

const { MESSAGE, UNPARSED } = OP;
/** A transaction can pause before its first change, but seldom this long while a later one runs as long. */
const LONGEST_DISORDER = 10 * MINUTE;

/**
 * Goes through a binary log in file order, which is the order of commits. A statement has the time at which it began,
 * so times are often a little out of order. But a higher xid began later. If its time is much earlier, that is odd.
 */
export class BinlogScanner {
  /** `readAt` is the time at which the rows were read. */
  constructor(
    private readonly state: BinlogScanState,
    private readonly readAt = Infinity,
  ) {}

  scan(batch: EventBatch, from: number, facts: BinlogFact[]): void {
    const { operation, time, queryId, client } = batch;
    for (let row = from; row < batch.length; row++) {
      if (operation[row] === MESSAGE) this.readNote(batch, row, facts);
      else if (operation[row] === UNPARSED) this.noteDamage(shortened(batch.recordAt(row)), "damaged", facts);
      // A replica's changes have the times and xids of their primary.
      else if (batch.clients.at(client[row] as number).user === "")
        this.readChange(batch, row, time[row] as number, queryId[row] as number, facts);
    }
  }

  /** What the latest records show, and later ones may still change. */
  openFacts(): BinlogFact[] {
    return [this.state.odd, this.state.damage].filter((fact) => fact !== null);
  }

  private readChange(batch: EventBatch, row: number, time: number, xid: number, facts: BinlogFact[]): void {
    const { state } = this;
    const { mark } = state;
    if (this.isImpossible(time)) {
      this.noteOdd(batch, row, time, null, facts);
      return;
    }
    if (mark && xid > mark.xid && time < mark.time - LONGEST_DISORDER) {
      // This time fits the one before the mark, so the mark may be the wrong one.
      const isUnclear = time >= mark.timeBefore - TIMESTAMP_SLACK;
      if (isUnclear && state.span) state.span = { ...state.span, end: Math.max(time, mark.timeBefore) };
      this.noteOdd(batch, row, time, isUnclear ? mark.time : null, facts);
    }
    if (xid > (mark?.xid ?? 0)) state.mark = { xid, time, timeBefore: mark?.time ?? state.file?.begun ?? time };
    this.believe(time);
  }

  private isImpossible(time: number): boolean {
    const { processStart, file } = this.state;
    return time < processStart - TIMESTAMP_SLACK || time < (file?.begun ?? 0) - DAY || time > this.readAt + HOUR;
  }

  private readNote(batch: EventBatch, row: number, facts: BinlogFact[]): void {
    const { state } = this;
    const record = shortened(batch.recordAt(row));
    const { text, time } = record;
    if (text.startsWith(NOTES.claimedStart)) this.readClaimedStart(batch, row, record, facts);
    else if (text === NOTES.incident) this.noteDamage(record, "incident", facts);
    else if (text.startsWith(NOTES.begun) || text.startsWith(NOTES.begunAtStart)) this.beginFile(record, facts);
    else if (state.file && text.startsWith(NOTES.rotated)) state.file.isClosed = true;
    else if (state.file && text === NOTES.closed) {
      state.file.isClosed = true;
      // No session gives this one its time.
      this.readChange(batch, row, time, Number.MAX_SAFE_INTEGER, facts);
      state.mark = null;
    }
  }

  private readClaimedStart(
    batch: EventBatch,
    row: number,
    { text, time, user, queryId }: LogRecord,
    facts: BinlogFact[],
  ): void {
    const { mark } = this.state;
    const claimed = Date.parse(text.slice(NOTES.claimedStart.length));
    const isMark = mark !== null && mark.xid === queryId;
    const isBeforeEarlier = isMark && claimed < mark.timeBefore - LONGEST_DISORDER;
    const isOdd = user === "" && (claimed > time || this.isImpossible(claimed) || isBeforeEarlier);
    if (isOdd) this.noteOdd(batch, row, claimed, null, facts);
    // Its record has the time of its end, and a later xid may well have begun before that.
    else if (isMark) mark.time = claimed;
  }

  private beginFile(record: LogRecord, facts: BinlogFact[]): void {
    const { state } = this;
    const [{ file }, number] = [state, numberOfBinlog(record.file) ?? null];
    const isAtStart = record.text.startsWith(NOTES.begunAtStart);
    const step = number === null || typeof file?.number !== "number" ? 1 : number - file.number;
    // After a crash, the last file has no end.
    const cause = step > 1 ? "missing" : step < 1 && number === 1 ? "reset" : !file?.isClosed && !isAtStart && "cut";
    if (file && cause) facts.push(this.breakBefore(record, cause));
    // RESET MASTER begins its file as a start does.
    if (isAtStart && cause !== "reset") {
      facts.push(...(state.odd ? [state.odd] : []), { kind: "binlog-start", record });
      [state.odd, state.processStart] = [null, record.time];
    }
    if (isAtStart || cause) state.mark = null;
    // The session that fills a file gives the next its time.
    const isBelieved = isAtStart || !this.isImpossible(record.time);
    state.file = { number, begun: isBelieved ? record.time : (file?.begun ?? 0), isClosed: false };
    if (isBelieved) this.believe(record.time);
  }

  private breakBefore(record: LogRecord, cause: BinlogBreak["cause"]): BinlogBreak {
    const start = Math.min(this.state.span?.end ?? record.time, record.time);
    return { kind: "binlog-break", cause, record, start, end: record.time };
  }

  private noteDamage(record: LogRecord, cause: BinlogBreak["cause"], facts: BinlogFact[]): void {
    const { state } = this;
    if (state.damage?.record.fileId === record.fileId && state.damage.cause === cause) {
      state.damage.end = Math.max(state.damage.end, record.time);
      return;
    }
    if (state.damage) facts.push(state.damage);
    state.damage = this.breakBefore(record, cause);
  }

  /** `otherTime` is that of the transaction before, if that may be the wrong one. */
  private noteOdd(
    batch: EventBatch,
    row: number,
    claimed: number,
    otherTime: number | null,
    facts: BinlogFact[],
  ): void {
    const { state } = this;
    const [time, { fileId }] = [batch.time[row] as number, batch.files.at(batch.file[row])];
    const now = state.span?.end ?? time;
    if (state.odd && now > state.odd.end + HOUR) facts.push(state.odd);
    if (!state.odd || now > state.odd.end + HOUR) {
      const record = shortened(batch.recordAt(row));
      const timestamps = { start: time, end: time };
      state.odd = {
        kind: "binlog-odd-times",
        record,
        claimed,
        otherTime,
        start: now,
        end: now,
        timestamps,
        lastFile: fileId,
      };
    }
    const { odd } = state;
    odd.timestamps = {
      start: Math.min(odd.timestamps.start, time),
      end: Math.max(odd.timestamps.end, time, otherTime ?? 0),
    };
    [odd.end, odd.lastFile] = [Math.max(odd.end, now), fileId];
  }

  private believe(time: number): void {
    const { span } = this.state;
    if (!span) this.state.span = { start: time, end: time };
    else if (time > span.end) span.end = time;
  }
}
