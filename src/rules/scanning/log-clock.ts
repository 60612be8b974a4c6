import type { EventBatch } from "../../model/event-batch.js";
import { FLAG, type LogRecord, type Place } from "../../model/record.js";
import { DAY, isPlausible, MINUTE, type Span, TIMESTAMP_SLACK, YEAR } from "../../util/time.js";
import { shortened } from "./state-event.js";

/** Records whose timestamps cannot be right, from `record` up to the one at `until`. */
export interface WrongTimestamps {
  kind: "wrong-timestamps";
  record: LogRecord;
  until: Place | null;
  timestamps: Span;
  /** The right timestamps on either side, between which they were really written. */
  after: number | null;
  before: number | null;
}

/** The clock went back from `end` to `start`, so that time passed twice. `record` is the first of the second pass. */
export interface ClockStep extends Span {
  kind: "clock-step";
  record: LogRecord;
}

export type ClockFact = WrongTimestamps | ClockStep;

/** The clock went ahead from a timestamp to that of `record`. */
interface Leap {
  from: number | null;
  record: LogRecord;
}

export interface ClockState {
  /** From the earliest to the latest timestamp that is believed. */
  span: Span | null;
  /** The last timestamp that is believed. After a step back, it lies before the end of `span`. */
  reading: number | null;
  /** The log's first record, or the first after its last pause of over a day. */
  leap: Leap | null;
  /** The same for a shorter pause, while only one timestamp has followed it. */
  hop: Leap | null;
  /** The latest records, if they disagree with `reading`. They agree with each other from the timestamp `since` on. */
  odd: { record: LogRecord; timestamps: Span; since: number; isFarOff: boolean } | null;
  /** The latest step, which others may yet join. */
  step: ClockStep | null;
}

export function newClock(span: Span | null = null): ClockState {
  return { span, reading: span?.end ?? null, leap: null, hop: null, odd: null, step: null };
}

/** How long timestamps must go on from a date that is over a day back before they are believed. */
const FAR_STEP_PROOF = 10 * MINUTE;
const SHORTEST_HOP = 15 * MINUTE;
const HOP_SHARE = 1 / 16;

/**
 * Follows one log's timestamps in file order, and tells a clock that was set back from timestamps that are simply
 * wrong. Neither may spoil the records after it.
 */
export class LogClock {
  /** The rows at which the clock came back from timestamps that had been believed, and were wrong. */
  readonly returns = new Set<number>();

  /** `readAt` is the time at which the rows were read. */
  constructor(
    private readonly state: ClockState,
    private readonly readAt = Infinity,
  ) {}

  /** Returns whether the row's timestamp is believed. A row with the timestamp of the one before need not be read. */
  read(batch: EventBatch, row: number, facts: ClockFact[]): boolean {
    const { state } = this;
    const timestamp = batch.time[row] as number;
    const distance = timestamp - (state.reading ?? timestamp);
    const isBehind = distance < -TIMESTAMP_SLACK && !((batch.flags[row] as number) & FLAG["time-ambiguous"]);
    const isTooFarAhead = distance > YEAR || (distance > DAY && this.isInFuture(timestamp));
    if (!isPlausible(timestamp) || isBehind || isTooFarAhead) return this.readOdd(batch, row, facts);

    if (state.odd?.isFarOff) facts.push(this.wrongTimestamps(state.odd, shortened(batch.recordAt(row))));
    state.odd = null;
    if (state.reading === null || distance > DAY)
      state.leap = { from: state.reading, record: shortened(batch.recordAt(row)) };
    const from = state.reading;
    this.believe(Math.max(timestamp, from ?? timestamp));
    // An error log is silent for long, so a real step of the clock often looks the same there.
    if (distance >= SHORTEST_HOP && batch.log !== "error") state.hop = { from, record: shortened(batch.recordAt(row)) };
    return true;
  }

  /** What is known of the latest records, and may still change. */
  openFacts(): ClockFact[] {
    const { odd, step } = this.state;
    return [...(step ? [step] : []), ...(odd?.isFarOff ? [this.wrongTimestamps(odd, null)] : [])];
  }

  private readOdd(batch: EventBatch, row: number, facts: ClockFact[]): boolean {
    const { state } = this;
    const record = shortened(batch.recordAt(row));
    const { time } = record;
    const reading = state.reading ?? time;
    if (state.odd && !isPlausible(state.odd.since) && isPlausible(time)) {
      facts.push(this.wrongTimestamps(state.odd, record));
      state.odd = null;
    }
    state.odd ??= { record, timestamps: { start: time, end: time }, since: time, isFarOff: false };
    const { odd } = state;
    odd.timestamps = { start: Math.min(odd.timestamps.start, time), end: Math.max(odd.timestamps.end, time) };
    odd.isFarOff ||= !isPlausible(time) || Math.abs(time - reading) > DAY;
    if (time < odd.since || !isPlausible(time)) odd.since = time;
    if (!isPlausible(time)) return false;

    const [lasted, stepSize] = [time - odd.since, reading - odd.since];
    const leap = this.leapUndoneBy(time, reading);
    if (stepSize < 0) {
      // A second timestamp confirms that a year has really passed.
      if (lasted === 0 || this.isInFuture(time)) return false;
      state.leap = { from: reading, record: odd.record };
    } else if (leap) {
      // With nothing before them, the first timestamps may as well be the right ones. Then the longer run wins.
      const proof = leap.from === null && !this.isInFuture(reading) ? DAY : FAR_STEP_PROOF;
      if (lasted < Math.min(proof, reading - leap.record.time)) return false;
      const timestamps = { start: leap.record.time, end: reading };
      const [{ record: first, from: after }, until] = [leap, placeOf(odd.record)];
      facts.push({ kind: "wrong-timestamps", record: first, until, timestamps, after, before: odd.since });
      state.span = { start: after === null ? odd.since : (state.span?.start ?? after), end: time };
      if (state.leap?.record.time === first.time) state.leap = null;
      this.returns.add(row);
    } else {
      if (lasted < proofOfStep(stepSize, record)) return !odd.isFarOff;
      this.noteStep({ kind: "clock-step", record: odd.record, start: odd.since, end: reading }, facts);
    }
    state.odd = null;
    this.believe(time);
    return true;
  }

  /** The leap from which the clock comes back to where it was, a short while after. */
  private leapUndoneBy(time: number, reading: number): Leap | undefined {
    const { leap, hop } = this.state;
    const isBack = ({ from }: Leap) => time >= (from ?? time) - TIMESTAMP_SLACK;
    if (leap && isBack(leap) && time < leap.record.time - DAY && reading - leap.record.time <= DAY) return leap;
    // A clock that is set back after a pause can land anywhere in it. One wrong timestamp leaves it near the start.
    const from = hop?.from ?? reading;
    return hop && isBack(hop) && time - from <= HOP_SHARE * (reading - from) ? hop : undefined;
  }

  /** Steps over the same time are one, so that a clock which keeps jumping makes no flood of facts. */
  private noteStep(step: ClockStep, facts: ClockFact[]): void {
    const last = this.state.step;
    if (last && step.start <= last.end + MINUTE) {
      this.state.step = { ...last, start: Math.min(last.start, step.start), end: Math.max(last.end, step.end) };
      return;
    }
    if (last) facts.push(last);
    this.state.step = step;
  }

  /** No time zone is a day ahead of ours, so such a timestamp cannot be right yet. */
  private isInFuture(time: number): boolean {
    return time > this.readAt + DAY;
  }

  private believe(time: number): void {
    const { state } = this;
    [state.reading, state.hop] = [time, null];
    state.span = { start: Math.min(state.span?.start ?? time, time), end: Math.max(state.span?.end ?? time, time) };
  }

  private wrongTimestamps({ record, timestamps }: NonNullable<ClockState["odd"]>, next: Place | null): WrongTimestamps {
    const [until, after] = [next && placeOf(next), this.state.reading];
    return { kind: "wrong-timestamps", record, until, timestamps, after, before: next?.time ?? null };
  }
}

function placeOf({ time, fileId, offset }: Place): Place {
  return { time, fileId, offset };
}

/** For how long the earlier timestamps must go on. A client's thread that was held up writes its record a little late. */
function proofOfStep(size: number, { log }: LogRecord): number {
  if (size > DAY) return size > YEAR ? DAY : FAR_STEP_PROOF;
  return size > MINUTE || log === "error" ? 0 : TIMESTAMP_SLACK;
}
