import { AUDIT_IDS } from "../audit/fields.js";
import { kindOfLine } from "../line-kind.js";
import type { Located } from "./entry.js";

const QUOTING = /^ ?message repeated (\d{1,10}) times: \[ ?([\s\S]*)\] {0,200}$/;
const OF_LAST = /^ ?(?:--- )?last message repeated (\d{1,10}) times?(?: ---)? *$/;
/** A text that holds more than one record. */
const SEVERAL = /[\r\n\0]|server_audit: .{0,200}\d:\d\d:\d\d|.\d{8} \d\d:\d\d:\d\d,/;
/** So near, the message is still at hand however the file is divided. See `LONGEST_INTERRUPTION`. */
const FARTHEST_MESSAGE = 128 * 1024;

/** How often rsyslog says that a message came again, and the message. */
export function quotedRepeatOf(text: string): { count: number; text: string } | undefined {
  const [, count, message] = QUOTING.exec(text) ?? [];
  return message === undefined ? undefined : { count: Number(count), text: message };
}

/**
 * The lines that stand for a notice of `length` bytes. Each copy needs an offset of its own within the notice, which also
 * bounds a flood. Where that leaves some out, a last line keeps the count. Undefined if the message cannot be copied.
 */
export function copiesOf(text: string, count: number, length: number): string[] | undefined {
  if (count === 0 || SEVERAL.test(text)) return undefined;
  const copies = Array<string>(Math.min(count, length)).fill(text);
  if (count <= length) return copies;
  const isRecord = kindOfLine(text) !== undefined || text.slice(0, 1024).search(AUDIT_IDS) > 0;
  return isRecord ? [...copies, `syslog: message repeated ${count} times, of which ${length} are stored`] : undefined;
}

/** The copies begin where the message does, so that reading never resumes between the two. */
function entriesFor(message: Located, count: number, notice: Located): Located[] | undefined {
  const { start, end, timestamp } = notice;
  return copiesOf(message.text, count, end - start - 1)?.map((text, at) => ({
    ...message,
    ...{ text, timestamp, end, within: start - message.start + at, isRemark: text !== message.text },
  }));
}

/** Gives each of syslog's counts of repeats the messages that it stands for. */
export function* withRepeats(entries: Iterable<Located>): Generator<Located> {
  const lastOf = new Map<string | undefined, Located>();
  for (const entry of entries) {
    const mayCount = entry.mayBeForeign && entry.text.slice(0, 32).includes("message repeated ");
    const quoted = mayCount ? quotedRepeatOf(entry.text) : undefined;
    const count = mayCount ? OF_LAST.exec(entry.text)?.[1] : undefined;
    const last = count === undefined ? undefined : lastOf.get(entry.origin);
    const isSyslogs = entry.channel === undefined || entry.channel === last?.channel || /syslogd/.test(entry.channel);
    if (last && isSyslogs && entry.start - last.end <= FARTHEST_MESSAGE) {
      const copies = entriesFor(last, Number(count), entry) ?? [{ ...entry, channel: last.channel, isRemark: true }];
      yield { ...entry, copies };
      lastOf.set(entry.origin, { ...last, end: entry.end });
    } else if (quoted) {
      const message = { ...entry, text: quoted.text };
      lastOf.set(entry.origin, message);
      yield { ...entry, copies: entriesFor(message, quoted.count, entry) ?? [{ ...entry, isRemark: true }] };
    } else {
      lastOf.set(entry.origin, entry);
      yield entry;
    }
  }
}
