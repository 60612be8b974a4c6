import { ASCII } from "../ascii.js";
import { NEED_MORE, nextLine, rawText } from "../lines.js";
import { unwrapCri, unwrapPrinted } from "./container.js";
import type { Entry, ReadingHints, Unwrap } from "./entry.js";
import { unwrapJson } from "./json.js";
import { unwrapSyslog } from "./syslog.js";
import { startsRow, unwrapEscapedRow, unwrapQuotedRow } from "./table.js";

export const WRAPPERS = {
  cri: unwrapCri,
  json: unwrapJson,
  printed: unwrapPrinted,
  syslog: unwrapSyslog,
  "escaped-table": unwrapEscapedRow,
  "quoted-table": unwrapQuotedRow,
  /** No wrapper, but lines that must be sorted or converted. */
  lines: (line) => ({ text: line }),
} satisfies Record<string, Unwrap>;

export type Wrapper = keyof typeof WRAPPERS;

/** An entry, and the bytes that it was made from. */
export interface Located extends Entry {
  start: number;
  end: number;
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
  wrapper: Wrapper,
  hints: ReadingHints,
  only?: string,
): Generator<Located> {
  let previous: Located | undefined;
  let indent = 0;
  for (let start = 0; start < bytes.length; ) {
    const end = wrapper.endsWith("table") ? rowEnd(bytes, start, final) : nextLine(bytes, start, final);
    if (end === NEED_MORE) return;
    while (start < end - 1 && bytes[start] === 0) start++;
    const line = rawText(bytes, start, end);
    const entry = WRAPPERS[wrapper](line, hints);
    if (entry) {
      indent = line.length - entry.text.length;
      previous = Object.assign(entry, { start, end });
      yield previous;
    } else if (entry === undefined && line !== "") {
      // It goes on as it is, to be stored as unparsed if it is no record. journalctl indents a message's further lines.
      const indented = wrapper === "syslog" && line.startsWith(" ".repeat(Math.max(indent, 1)));
      const { origin, channel, mayBeForeign } = indented
        ? (previous ?? { mayBeForeign: true })
        : ({} as Partial<Entry>);
      yield { text: indented ? line.slice(indent) : line, origin, channel, mayBeForeign, start, end };
    }
    const skips = only !== undefined && wrapper === "syslog" && previous !== undefined && previous.origin !== only;
    start = skips ? nextLineOf(only, bytes, end) : end;
  }
}

/**
 * The whole entries in some bytes, in order. A line that was split is joined, and what came between its pieces follows it.
 * With `only`, entries of other machines may be left out, so that a central file is not parsed again for each machine.
 */
export function* entriesOf(
  bytes: Buffer,
  final: boolean,
  wrapper: Wrapper,
  hints: ReadingHints,
  only?: string,
): Generator<Located> {
  let held: Located[] = [];
  const unfinished = new Map<string | undefined, Located>();
  // All that was held stands for one stretch of bytes, so that reading never resumes between two pieces.
  const release = () => held.map((entry) => ({ ...entry, start: held[0]?.start ?? 0, end: lastEnd }));
  let lastEnd = 0;
  for (const piece of pieces(bytes, final, wrapper, hints, only)) {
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
