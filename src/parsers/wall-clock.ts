import { IANAZone, Info, SystemZone, type Zone } from "luxon";
import { UserError } from "../util/errors.js";
import { DAY, HOUR, MINUTE } from "../util/time.js";

export function zoneNamed(name: string): Zone {
  const zone = Info.normalizeZone(/^[+-]\d/.test(name) ? `UTC${name}` : name);
  if (zone.type === "system") return IANAZone.create(machineZone());
  if (zone.isValid) return zone;
  throw new UserError(
    `Unknown time zone "${name}". Give a name such as Europe/Berlin or UTC, or an offset like +02:00.`,
  );
}

export function machineZone(): string {
  return SystemZone.instance.name ?? "UTC";
}

/** A host with no clock starts at 1970-01-01 in UTC, which west of Greenwich is still 1969. */
const FIRST_SHORT_YEAR = 69;

/** A date and time on a clock face, counted as if it were UTC. NaN if there is no such date or time. */
export function faceTime(year: number, month: number, day: number, hour: number, minute: number, second: number) {
  const fullYear = year < 100 ? year + (year < FIRST_SHORT_YEAR ? 2000 : 1900) : year;
  const time = Date.UTC(fullYear, month - 1, day, hour, minute, second);
  const exists = month >= 1 && month <= 12 && minute < 60 && second < 60 && new Date(time).getUTCDate() === day;
  return exists && fullYear >= 1969 && fullYear < 2200 ? time : Number.NaN;
}

/** Turns the local times of one log, read in order, into UTC. */
export class WallClock {
  /** The last time given was the earlier of two that the timestamp can mean, and nothing ruled out the later. */
  wasAmbiguous = false;
  private hour = Number.NaN;
  private offsetBefore = 0;
  private offsetAfter = 0;

  constructor(private readonly zone: Zone) {}

  /** `previous` is the time of the record before. It settles the hour that repeats when clocks go back. */
  toUtc(face: number, previous: number): number {
    this.wasAmbiguous = false;
    if (Number.isNaN(face)) return face;
    const hour = Math.floor(face / HOUR);
    if (hour !== this.hour) {
      this.hour = hour;
      this.offsetBefore = this.offsetAt(hour * HOUR - DAY);
      this.offsetAfter = this.offsetAt(hour * HOUR + DAY);
    }
    const before = face - this.offsetBefore;
    if (this.offsetBefore === this.offsetAfter) return before;

    const after = face - this.offsetAfter;
    if (this.offsetAt(after) !== this.offsetAfter) return before;
    if (this.offsetAt(before) !== this.offsetBefore) return after;
    // Threads write a little out of order; a longer step back is the clock's.
    this.wasAmbiguous = before >= previous - MINUTE || after < previous - MINUTE;
    return this.wasAmbiguous ? before : after;
  }

  private offsetAt(time: number): number {
    return this.zone.offset(time) * MINUTE;
  }
}
