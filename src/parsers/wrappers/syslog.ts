import { DAY } from "../../util/time.js";
import type { ReadingHints, Unwrap } from "./entry.js";

const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const YEARLESS = String.raw`(?:${MONTHS.join("|")}) {1,2}\d\d? \d\d:\d\d:\d\d(?:\.\d{1,9})?`;
const ISO = String.raw`\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:?\d\d)?`;

const RFC_3164 = new RegExp(
  String.raw`^(?:<\d{1,3}>)?(${YEARLESS}|${ISO}) (?:([^\s[]{1,255}) )??([^\s:[]{1,128})(?:\[(\d{1,10})\])?:(?: |$)`,
);
const RFC_5424 =
  /^<\d{1,3}>1 (\S{1,40}) (\S{1,255}) (\S{1,48}) (\S{1,128}) \S{1,32} (?:-|(?:\[(?:[^\]\\]|\\.){1,4096}\]){1,32})(?: (?:\xef\xbb\xbf)?|$)/;
/** Old syslog daemons write this with no tag. */
const REPEATED = new RegExp(
  String.raw`^(?:<\d{1,3}>)?(${YEARLESS}|${ISO}) (?:([^\s:[]{1,255}) )?(?=(?:--- )?last message repeated \d)`,
);
const ANY_PROGRAM = new RegExp(String.raw`^(?:<\d{1,3}>)?${YEARLESS} `);
const IS_YEARLESS = new RegExp(`^${YEARLESS}$`);
const JOURNAL_REMARK = /^-- .* --$/;
const CONTROLS: Record<string, string> = { "#011": "\t", "#012": "\n", "#015": "\r" };

function dayInYear(timestamp: string, year: number): number {
  const [month = "", day] = timestamp.split(/ +/);
  return Date.UTC(year, MONTHS.indexOf(month), Number(day));
}

function withYear(timestamp: string, { yearFrom = 0 }: ReadingHints): string {
  if (!IS_YEARLESS.test(timestamp)) return timestamp;
  const year = new Date(yearFrom).getUTCFullYear();
  const day = dayInYear(timestamp, dayInYear(timestamp, year) >= yearFrom ? year : year + 1);
  return `${new Date(day).toISOString().slice(0, 10)} ${timestamp.split(/ +/)[2]}`;
}

/**
 * Where the year begins in which a file's timestamps lie, if they name none. The user's word decides, then a timestamp of
 * MariaDB's own in the first lines, and last the file's time of change, which is only a guess.
 */
export function yearOfSyslog(
  prefix: string,
  lastWrite: number,
  year: number | undefined,
): { yearFrom: number; guessed: boolean } | undefined {
  const first = new RegExp(String.raw`^(?:<\d{1,3}>)?(${YEARLESS}) `, "m").exec(prefix)?.[1];
  if (!first) return undefined;
  const inner = /\]: (\d{4}-\d\d-\d\d)[ T]+\d\d?:\d\d:\d\d\S{0,16} \d{1,20} \[/.exec(prefix)?.[1];
  const short = /: (\d\d)(\d\d)(\d\d) [ \d]\d:\d\d:\d\d (?:\[[A-Z]|server_audit: )/.exec(prefix);
  const known =
    year === undefined ? Date.parse(inner ?? (short ? `20${short.slice(1).join("-")}` : "")) : dayInYear(first, year);
  return Number.isNaN(known)
    ? { yearFrom: lastWrite - 363 * DAY, guessed: true }
    : { yearFrom: known - 31 * DAY, guessed: false };
}

/** Syslog files and messages, and `journalctl`'s text. */
export const unwrapSyslog: Unwrap = (line, hints) => {
  const prefix = RFC_5424.exec(line) ?? RFC_3164.exec(line) ?? REPEATED.exec(line);
  if (!prefix) return JOURNAL_REMARK.test(line.slice(0, 512)) || ANY_PROGRAM.test(line) ? null : undefined;
  const [whole, timestamp = "", origin, channel, pid] = prefix;
  // rsyslog writes control characters in octal. The audit plugin has escaped those of a statement itself.
  const message = line.slice(whole.length);
  const statement = message.search(/,\d{1,15},QUERY,/);
  const escaped = statement < 0 ? message : message.slice(0, statement);
  const text = escaped.replace(/#01[125]/g, (code) => CONTROLS[code] ?? code) + message.slice(escaped.length);
  return {
    text,
    origin: origin === "-" ? undefined : origin,
    channel,
    pid: pid === "-" ? undefined : pid,
    mayBeForeign: true,
    timestamp: timestamp === "-" ? undefined : withYear(timestamp, hints),
  };
};
