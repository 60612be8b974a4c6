import type { ShipperFault } from "../../rules/history.js";
import { MINUTE, SECOND, secondOf } from "../../util/time.js";

/** A shipper that was heard again within this time has been running all along. */
const STILL_RUNNING = 20 * SECOND;
/** A conflict is over once only one shipper has been heard for this long. */
const CONFLICT_OVER = MINUTE;
const TOLERATED_SKEW = MINUTE;
/**
 * Heartbeats from a backlog arrive late, which says nothing of the clock. Their delay must stay the same for this long.
 */
const STEADY_FOR = 9 * SECOND;
const JITTER = 2 * SECOND;
const MOST_SHIPPERS = 16;
const MOST_FAULTS = 1000;

export interface HeartbeatTimes {
  shipper: string;
  /** By the shipper's clock, and by ours. */
  sent: number;
  received: number;
}

interface Heard {
  sent: number;
  /** Our clock less the shipper's, and since when that has stayed about the same. */
  delay: number;
  steadySince: number;
}

/** Goes by one server's heartbeats to notice a second shipper, and a clock that is off. */
export class HeartbeatWatch {
  private readonly heard = new Map<string, Heard>();
  private last: string | undefined;
  private aloneSince: number | undefined;

  /** It changes `faults`, and returns whether one has begun or ended. */
  take({ shipper, sent, received }: HeartbeatTimes, faults: ShipperFault[]): boolean {
    const [before, other, delay] = [this.heard.get(shipper), this.last, received - sent];
    const isSteady = before !== undefined && Math.abs(delay - before.delay) <= JITTER;
    const heard = isSteady ? { ...before, sent } : { sent, delay, steadySince: received };
    if (this.heard.size >= MOST_SHIPPERS) this.heard.clear();
    this.heard.set(shipper, heard);
    this.last = shipper;
    if (other !== shipper || this.aloneSince === undefined) this.aloneSince = sent;

    const openOf = (kind: ShipperFault["kind"]) => faults.find((each) => each.open && each.kind === kind);
    const [conflict, clock, time] = [openOf("two-shippers"), openOf("clock"), secondOf(Math.min(sent, received))];
    const begin = (fault: ShipperFault) => faults.length < MOST_FAULTS && faults.push(fault) > 0;
    const end = (fault: ShipperFault, at: number) =>
      !Object.assign(fault, { open: false, end: Math.max(fault.start, at) }).open;

    // A message that is delivered again is no later than the one before it.
    const hasRunThrough = before !== undefined && sent > before.sent && sent - before.sent <= STILL_RUNNING;
    if (!conflict && hasRunThrough && other !== undefined && other !== shipper) {
      const start = secondOf(Math.min(before.sent, received));
      return begin({ kind: "two-shippers", shippers: [shipper, other].sort(), start, end: time, open: true });
    }
    if (conflict) return sent - this.aloneSince >= CONFLICT_OVER && end(conflict, time - CONFLICT_OVER);

    const [isOff, now] = [Math.abs(delay) > TOLERATED_SKEW, secondOf(received)];
    if (received - heard.steadySince < STEADY_FOR) return false;
    if (isOff && !clock)
      return begin({ kind: "clock", ahead: secondOf(SECOND / 2 - delay), start: now, end: now, open: true });
    return !isOff && clock !== undefined && end(clock, now);
  }
}
