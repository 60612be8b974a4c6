import { ASCII } from "../ascii.js";
import { NEED_MORE, nextLine, rawText } from "../lines.js";
import { unwrapCri } from "./container.js";
import type { Entry, Located, ReadingHints, Unwrap } from "./entry.js";
import { unwrapJson } from "./json.js";
import { type LinePrefix, unwrapPrefix } from "./line-prefix.js";
import { withRepeats } from "./repeats.js";
import { unwrapSyslog } from "./syslog.js";
import { startsRow, unwrapEscapedRow, unwrapQuotedRow } from "./table.js";

export const WRAPPERS = {
  cri: unwrapCri,
  json: unwrapJson,
  /** Nothing but a `LinePrefix`. Another wrapper can be behind one too. */
  prefixed: (line): Entry => ({ text: line }),
  syslog: unwrapSyslog,
  "escaped-table": unwrapEscapedRow,
  "quoted-table": unwrapQuotedRow,
  /** No wrapper, but lines that must be sorted or converted. */
  lines: (line): Entry => ({ text: line }),
} satisfies Record<string, Unwrap>;

export type Wrapper = keyof typeof WRAPPERS;

/** What stands around each line of a file. */
export interface Wrapping {
  wrapper: Wrapper;
  prefix?: LinePrefix;
}

/** The channel of the lines that lack their file's wrapper. */
const UNWRAPPED = "unwrapped";

function unwrap(line: string, { wrapper, prefix }: Wrapping, hints: ReadingHints): Entry | null | undefined {
  if (!prefix) return WRAPPERS[wrapper](line, hints);
  const outer = unwrapPrefix(line, prefix);
  if (!outer) return prefix.isMarked ? undefined : { text: line, continues: true };
  const inner = wrapper === "prefixed" ? undefined : WRAPPERS[wrapper](outer.text, hints);
  if (!prefix.isMarked) outer.continues = false;
  if (!inner) return inner === null ? inner : outer;
  const channel = wrapper === "syslog" ? inner.channel : `${outer.channel} ${inner.channel}`;
  return { ...outer, ...inner, origin: inner.origin ?? outer.origin, channel };
}

/** Where the row at `start` ends. A table's row goes on until a line begins like the next. */
function rowEnd(bytes: Buffer, start: number, final: boolean): number {
  let end = nextLine(bytes, start, final);
  while (end !== NEED_MORE && !(final && end === bytes.length)) {
    const following = nextLine(bytes, end, final);
    if (following !== NEED_MORE && startsRow(bytes.toString("latin1", end, Math.min(following, end + 200)))) break;
    end = following;
  }
  return end;
}

/** The start of the next line that names a machine as syslog does, or else of the last whole line. It is never before `start`. */
function nextLineOf(machine: string, bytes: Buffer, start: number): number {
  const named = bytes.indexOf(` ${machine} `, start, "latin1");
  const within = named < 0 ? bytes.lastIndexOf(ASCII.NEWLINE) - 1 : named;
  return within > start ? Math.max(start, bytes.lastIndexOf(ASCII.NEWLINE, within) + 1) : start;
}

function* pieces(
  bytes: Buffer,
  final: boolean,
  wrapping: Wrapping,
  hints: ReadingHints,
  only: string | undefined,
  from: number,
): Generator<Located> {
  const { wrapper } = wrapping;
  let previous: Located | undefined;
  let indent = 0;
  for (let start = from; start < bytes.length; ) {
    const end = wrapper.endsWith("table") ? rowEnd(bytes, start, final) : nextLine(bytes, start, final);
    if (end === NEED_MORE) return;
    while (start < end - 1 && bytes[start] === 0) start++;
    const line = rawText(bytes, start, end);
    const entry = unwrap(line, wrapping, hints);
    if (entry) {
      indent = line.length - entry.text.length;
      previous = Object.assign(entry, { start, end });
      yield previous;
    } else if (entry === undefined && line !== "") {
      // It goes on as it is, to be stored as unparsed if it is no record. journalctl indents a message's further lines.
      const indented = wrapper === "syslog" && line.startsWith(" ".repeat(Math.max(indent, 1)));
      const { origin, channel, mayBeForeign } = indented
        ? (previous ?? { mayBeForeign: true })
        : ({ channel: wrapper.endsWith("table") ? undefined : UNWRAPPED } as Partial<Entry>);
      yield { text: indented ? line.slice(indent) : line, origin, channel, mayBeForeign, start, end };
    }
    const skips = only !== undefined && wrapper === "syslog" && previous !== undefined && previous.origin !== only;
    start = skips ? nextLineOf(only, bytes, end) : end;
  }
}

/**
 * The whole entries in some bytes, in order. With `only`, entries of other machines may be left out, so that a central
 * file is not parsed again for each machine.
 */
export function entriesOf(
  bytes: Buffer,
  final: boolean,
  wrapping: Wrapping,
  hints: ReadingHints,
  only?: string,
  from = 0,
): Generator<Located> {
  const entries = joined(pieces(bytes, final, wrapping, hints, only, from), final);
  return wrapping.wrapper === "syslog" ? withRepeats(entries) : entries;
}

/** A line that was split is joined, and what came between its pieces follows it. */
function* joined(all: Iterable<Located>, final: boolean): Generator<Located> {
  let held: Located[] = [];
  const unfinished = new Map<string | undefined, Located>();
  // All that was held stands for one stretch of bytes, so that reading never resumes between two pieces.
  const release = () => held.map((entry) => ({ ...entry, start: held[0]?.start ?? 0, end: lastEnd }));
  let lastEnd = 0;
  for (const piece of all) {
    if (held.length === 0 && !piece.partial) {
      yield piece;
      continue;
    }
    const entry = unfinished.get(piece.channel) ?? piece;
    if (entry === piece) held.push(piece);
    else entry.text += piece.text;
    lastEnd = piece.end;
    if (piece.partial) unfinished.set(piece.channel, entry);
    else unfinished.delete(piece.channel);
    if (unfinished.size > 0) continue;
    yield* release();
    held = [];
  }
  if (final) yield* release();
}
