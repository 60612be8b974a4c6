import { DateTime, type Zone } from "luxon";
import { UserError } from "./errors.js";
import { parseDuration } from "./time.js";

const HAS_OFFSET = /[T ].*[Zz+-]/;

function timeOf(flag: "from" | "to", text: string, zone: Zone, prefix: string): Date {
  const span = prefix === "--" && /[a-z]$/.test(text) ? parseDuration(text) : undefined;
  if (span !== undefined) return new Date(Date.now() - span);
  const time = DateTime.fromISO(text.replace(" ", "T"), { zone });
  if (!time.isValid || !/^\d{4}-\d\d-\d\d/.test(text)) {
    throw new UserError(
      `${prefix}${flag} "${text}" is not a time. Give a date (2026-10-01) or a time (2026-10-01T14:30)${prefix === "--" ? ", or a span back from now (7d)" : ""}.`,
    );
  }
  const wholeDay = flag === "to" && text.length === "2026-10-01".length;
  const meant = wholeDay ? time.plus({ days: 1 }) : time;
  // In the hour that repeats when clocks go back, a time of day means two times. The period takes in both.
  const times = (HAS_OFFSET.test(text) ? [meant] : meant.getPossibleOffsets()).map(Number);
  return new Date(flag === "from" ? Math.min(...times) : Math.max(...times));
}

/** `prefix` makes `from` and `to` into the names that the user gave them. Only flags may be spans back from now. */
export function periodOf(flags: { from?: string; to?: string }, zone: Zone, prefix = "--"): { from?: Date; to?: Date } {
  const from = flags.from === undefined ? undefined : timeOf("from", flags.from, zone, prefix);
  const to = flags.to === undefined ? undefined : timeOf("to", flags.to, zone, prefix);
  if (from && to && from >= to) throw new UserError(`${prefix}from must be before ${prefix === "--" ? "--" : ""}to.`);
  return { from, to };
}
