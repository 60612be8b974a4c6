import type { Entry } from "./entry.js";

/** What a tool prints before each line of a log. It is learned from one line, so no tool needs code of its own. */
export interface LinePrefix {
  /** Its groups are the `fields`. */
  patterns: RegExp[];
  fields: Field[];
  /** It has punctuation, as `db-1 |` and `[pod/db-0]` do. Such tools put it before every line, and others before every event. */
  isMarked: boolean;
  /** No sentence begins so: it has a bar or a path. */
  isDistinct: boolean;
  /** It could be words before a quoted record. It counts only if nearly every line has it. */
  isDoubtful: boolean;
}

type Field = "time" | "name" | "file";

interface Part {
  kind: Field | "number" | "level" | "blank" | "mark";
  text: string;
}

const DATE = String.raw`\d{4}[-/]\d\d[-/]\d\d|\d\d?[-/.]\d\d?[-/.]\d{2,4},?|(?:[A-Z][a-z]{2},? )?[A-Z][a-z]{2} {1,2}\d\d?,?(?: \d{4},?)?`;
const TIME = String.raw`(?:(?:${DATE})[T ])?\d\d?:\d\d:\d\d(?:[.,]\d{1,9})?(?:Z|[+-]\d\d:?\d\d|(?: |\xe2\x80\xaf)[AaPp][Mm])?(?: UTC)?`;
const ISO_TIME = /^\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:?\d\d)?$/;
const NAME = String.raw`[\w./][\w./@=-]{0,255}`;
/** Not `user@host:`, and not `program: words`. */
const FILE = String.raw`[\w-]{0,255}[./][\w./-]{0,255}|\w{1,255}(?=:[^ ])`;
const LOG_FILE = String.raw`[\w./-]{1,255}?\.(?:log|err)(?:\.\d{1,3})?`;
const NUMBER = String.raw`\d{1,19}(?:\.\d{1,9})?`;
/** A collector's guess at a line's severity, or its stream. It can change within a record. */
const LEVEL =
  "(?:DEBUG|INFO|NOTICE|WARN(?:ING)?|ERR(?:OR)?|OUT|FATAL|[Dd]ebug|[Ii]nfo|[Nn]otice|[Ww]arn(?:ing)?|[Ee]rr(?:or)?|[Ff]atal|stdout|stderr)";
const WORD_ENDS = String.raw`(?![\w./@=-])`;
const PART = new RegExp(
  String.raw`(${TIME})|(${NUMBER}${WORD_ENDS})|(${LEVEL}${WORD_ENDS})|(${NAME})|([ \t])|([!-~\x80-\xff])`,
  "y",
);
const KINDS = ["time", "number", "level", "name", "blank", "mark"] as const;
const USUAL_MARKS = "[]|:";
const MOST_PARTS = 32;
/** A pod, a path or a stream, and not a word of a sentence. */
const IDENTIFIER = String.raw`(?=\S{0,255}?(?:[-_./]\w|\d))`;
const IS_IDENTIFIER = new RegExp(`^${IDENTIFIER}`);
const COLOUR = new RegExp(`${"\x1b"}\\[[\\d;]{0,32}[mK]`, "y");
const COLOURS = new RegExp(COLOUR.source, "g");
const LONGEST_PREFIX = 1024;
const MOST_NAMES = 3;

export function withoutColours(text: string): string {
  return text.includes("\x1b") ? text.replace(COLOURS, "") : text;
}

/** The place in a line that lies after some characters, colour codes aside. */
function placeAfter(line: string, count: number): number {
  let at = 0;
  for (let left = count; ; left--, at++) {
    for (COLOUR.lastIndex = at; COLOUR.test(line); ) at = COLOUR.lastIndex;
    if (left === 0) return at;
  }
}

function isIdentifier(name: string): boolean {
  return IS_IDENTIFIER.test(name);
}

/** Whether some parts say where or when a line is from. Words before a quoted record do not. */
function isSource(parts: readonly Part[]): boolean {
  const names = parts.filter(({ kind }) => kind === "name" || kind === "file");
  const has = (kind: Part["kind"]) => parts.some((part) => part.kind === kind);
  const last = parts.findLast(({ kind }) => kind !== "blank");
  const hasIdentifier = names.some(({ text }) => isIdentifier(text));
  if (names.length > MOST_NAMES) return false;
  if (parts.some(({ kind, text }) => kind === "mark" && !USUAL_MARKS.includes(text))) return false;
  if (last?.text === ":" && parts.at(-1) === last) return !has("blank") && (has("file") || has("number"));
  if (last?.text === ":") return hasIdentifier && (names.length === 1 || parts.some(({ text }) => text === "]"));
  if (names.length === 0) return has("time") || (has("number") && parts.at(-1)?.text === "\t");
  return has("mark") ? names.length === 1 || hasIdentifier : hasIdentifier || (has("time") && names.length === 1);
}

/** Whether the line can follow some parts as it was written. In quotes it would have escapes, and an end that is not its own. */
function mayPrecedeLine(parts: readonly Part[]): boolean {
  const last = parts.at(-1);
  const isQuoted = ['"', "'"].some((quote) => parts.filter(({ text }) => text === quote).length % 2 === 1);
  return !isQuoted && parts.some(({ kind }) => kind !== "blank") && (last?.kind === "blank" || last?.text === "]");
}

function prefixOf(parts: readonly Part[]): LinePrefix {
  const isMarked = parts.some(({ kind }) => kind === "mark");
  const isWeak = !isMarked && !parts.some(({ kind }) => kind === "time");
  const sourceOf = ({ kind, text }: Part, at: number, isContext: boolean): string => {
    if (kind === "time") return `(${TIME})`;
    if (kind === "number") return NUMBER;
    if (kind === "level") return LEVEL;
    if (kind === "mark") return isContext && text === ":" ? "-" : `\\${text}`;
    if (kind === "file") return `(${isContext ? LOG_FILE : FILE})`;
    if (kind === "name") {
      return `${text.startsWith("/") ? "(?=/)" : ""}${isWeak && isIdentifier(text) ? IDENTIFIER : ""}(${NAME})`;
    }
    // The last blank is the prefix's, and any further ones indent the line.
    if (at === parts.length - 1) return `(?:${text.charAt(0)}{1,${text.length}}|$)`;
    // A number may be padded.
    return at === 0 || parts[at - 1]?.text === "[" ? "[ \\t]{0,255}" : "[ \\t]{1,255}";
  };
  const patternOf = (isContext: boolean) =>
    new RegExp(`^${parts.map((part, at) => sourceOf(part, at, isContext)).join("")}`);
  return {
    // grep marks the lines around a match with `-` in place of `:`.
    patterns: parts.at(-1)?.text === ":" ? [patternOf(false), patternOf(true)] : [patternOf(false)],
    fields: parts.flatMap(({ kind }) => (kind === "time" || kind === "name" || kind === "file" ? [kind] : [])),
    isMarked,
    isDoubtful: !isSource(parts),
    isDistinct: parts.some(({ kind, text }) => text === "|" || (kind === "name" && /\w\/\w.*\/\w/.test(text))),
  };
}

/** Each way to take the start of a line as a prefix, shortest first, with the rest of the line. */
export function* prefixesOf(line: string): Generator<{ rest: string; prefix(): LinePrefix }> {
  const opening = withoutColours(line.slice(0, LONGEST_PREFIX));
  const parts: Part[] = [];
  for (let at = 0; parts.length < MOST_PARTS; ) {
    PART.lastIndex = at;
    const match = PART.exec(opening);
    // A row of a table that a client has drawn has no prefix.
    if (!match || opening.startsWith("|")) return;
    const [text] = match;
    at += text.length;
    const found = KINDS[match.findIndex((group, index) => index > 0 && group !== undefined) - 1] as Part["kind"];
    const kind = found === "name" && opening[at] === ":" && opening[at + 1] !== " " ? "file" : found;
    const last = parts.at(-1);
    if (kind === "blank" && last?.kind === "blank") last.text += text;
    else parts.push({ kind, text });
    // A copy from a web page can lose the blank after a time.
    const mayEnd = kind === "blank" || text === ":" || ((kind === "time" || kind === "mark") && opening[at] !== " ");
    if (mayEnd && (isSource(parts) || mayPrecedeLine(parts)))
      yield { rest: line.slice(placeAfter(line, at)), prefix: () => prefixOf(parts) };
  }
}

/** The machine among a prefix's names. The last name is mostly a container or a file on it: `pod/db-0/mariadb`. */
function machineOf(names: readonly string[], isFile: boolean, isMarked: boolean): string | undefined {
  const [first = "", second] = names;
  // CloudWatch's group, then its stream.
  const path = (second !== undefined && first.startsWith("/") ? names.slice(1) : names).flatMap((name) =>
    name.split("/"),
  );
  const segments = path.filter((segment) => !/^\.*$/.test(segment));
  const [last = ""] = segments.slice(-1);
  if (isFile && /^(?!error|mysql|mariadb)[^.]+\.err\b/.test(last)) return last.split(".")[0];
  // A kind of source, then its instance: `app[db.1]`.
  if (isMarked && segments.length === 2 && !isIdentifier(first) && second && isIdentifier(second)) return second;
  if (segments.length > 1) return segments.at(-2);
  // Aurora adds the file's name to the instance's.
  return isFile ? undefined : (isMarked ? last : last.split(".")[0]) || undefined;
}

/** A line without its prefix, and what the prefix says. Undefined if it has none. */
export function unwrapPrefix(line: string, { patterns, fields, isMarked, isDoubtful }: LinePrefix): Entry | undefined {
  const start = line.slice(0, LONGEST_PREFIX);
  const opening = withoutColours(start);
  const match = patterns[0]?.exec(opening) ?? patterns[1]?.exec(opening);
  if (!match) return undefined;
  const names = match.slice(1).filter((_, at) => fields[at] !== "time");
  const time = match[fields.indexOf("time") + 1] ?? "";
  return {
    text: line.slice(opening === start ? match[0].length : placeAfter(line, match[0].length)),
    origin: machineOf(isDoubtful ? names.filter(isIdentifier) : names, fields.includes("file"), isMarked),
    channel: names.join(" ") || undefined,
    // Without punctuation, a line of a statement can look as if it had a prefix. It must not vanish as another program's.
    mayBeForeign: isMarked && !isDoubtful && names.length > 0,
    timestamp: ISO_TIME.test(time) ? time : undefined,
  };
}
