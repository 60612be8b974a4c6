import { opensSlowEntry } from "../slow-log.js";

/** What the server prints below a message of any kind. The first is the `Version:` line, in every language. */
const SERVERS_LINE =
  /^(?:[^ '\t]{1,40} ?'\d+\.\d|Version:|InnoDB: |WSREP_SST: |SSL error: |recovered pages: | ?\(\d+\.\d seconds\)|Found DAS |aurora_|={20})/;
/** Messages that can have a report below them, and the lines of such reports. */
const MAY_REPORT = /^(?:\[MY-\d+\] \[(?:InnoDB|Galera|WSREP)\]|WSREP: |InnoDB: )|^\s*$|[:{(]\s*$/;
const REPORT_LINE = new RegExp(
  String.raw`^(?:[ \t]|\xc2\xa0|[})]|\*\*\* |-{3}|TRANSACTION \d|RECORD LOCKS |TABLE LOCK |Record lock, |\d+: (?:len \d|SQL )|LOCK WAIT |` +
    String.raw`mysql tables in use |\d+ lock struct|(?:PHYSICAL RECORD|DATA TUPLE): |[Vv]iew ?[:(]|\w+ \{|` +
    "(?:UUID|Seqno|Offset|Synced|Winner|GTID|Server|Connection): |Waiting for more votes)",
);
/** From such a line on, any line can be the record's: a statement, a filter's JSON, or the state of the server. */
const OPEN_ENDED = new RegExp(
  String.raw`\b(?:[Qq]uery|[Ss]tatement|SQL|sql)(?: \(0x\w{1,16}\))?: |\b(?:SELECT|INSERT|UPDATE|DELETE|CREATE|ALTER|GRANT|SET) |` +
    String.raw`' definition |got (?:signal|exception) \d|INNODB MONITOR OUTPUT|` +
    "^Status information:|TO BEGIN|-----BEGIN |[Ff]oreign key constraint|[Ss]tack ?trace|[Bb]acktrace",
);
/** InnoDB describes a session, and its statement follows. Nothing marks the end of that. */
const DUMPS_SESSION = /(?:MariaDB|MySQL) thread id \d|\*\*\* \(\d+\) TRANSACTION:|^\[MY-012469\] /;
/** These begin a report of the server's below whatever message came last. */
const OPENS_REPORT = /^(?:Status information:|(?:MariaDB|MySQL) thread id \d|\*\*\* \(\d+\) TRANSACTION:)/;
/** The last line of a replica's error, of a crash report, of the monitor's output and of an Aurora message. */
const LAST_LINE =
  /(?:Error_code|error code): (?:MY-)?\d+\s*$|^Kernel version: |^END OF INNODB MONITOR|\(\w+\.cc:\d+\)\s*$/;
const SHELL_LINE = /^(?:\++ |\$ |\[?[\w.-]{1,64}@[\w.-]{1,64}[: ]\S{0,200}[$#](?: |$))/;
const HAS_STATEMENT = /\b(?:[Qq]uery|[Ss]tatement|SQL): /;
/** A report can have lines that we do not know, between those that we do. */
const MOST_UNKNOWN_LINES = 20;
/** Not the apostrophe in "Can't". */
const QUOTE = /(?<![a-z])'|'(?![a-z])/gi;

function turnsQuote(line: string): boolean {
  return (line.match(QUOTE)?.length ?? 0) % 2 === 1;
}

/**
 * How many of the lines from a message's first to the next timestamp are its own. The others are some other program's,
 * which writes to the same stream. Where a message quotes a client's text, nothing tells the two apart, and all stay.
 */
export function countOwnLines(all: readonly string[]): number {
  const slowEntry = all.findIndex((line, at) => at > 0 && opensSlowEntry(line));
  const lines = slowEntry < 0 ? all : all.slice(0, slowEntry);
  const mayReport = MAY_REPORT.test(lines[0]?.trimEnd() ?? "");
  let [own, unknown, isOpen, isQuoted, inReport] = [0, 0, false, false, false];
  for (const [at, line] of lines.entries()) {
    if (at > 0 && line.trim() === "") continue;
    const isLast = LAST_LINE.test(line);
    const isReported = at > 0 && mayReport && REPORT_LINE.test(line);
    const isKnown = (isReported || SERVERS_LINE.test(line)) && (unknown === 0 || inReport);
    if (!(at === 0 || isOpen || isQuoted || isLast || isKnown || OPENS_REPORT.test(line))) {
      if (++unknown > MOST_UNKNOWN_LINES) break;
      continue;
    }
    if (DUMPS_SESSION.test(line)) return lines.length;
    [own, unknown] = [at + 1, 0];
    inReport ||= isReported;
    isOpen = !isLast && (isOpen || OPEN_ENDED.test(line));
    if (at === 0 || isQuoted) isQuoted = !isLast && isQuoted !== turnsQuote(line);
  }
  if (lines.slice(0, own).some((line) => HAS_STATEMENT.test(line))) return own;
  while (own > 1 && SHELL_LINE.test(lines[own - 1] ?? "")) own--;
  return own;
}
