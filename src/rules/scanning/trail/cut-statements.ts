import { FLAG, type StatementDigest } from "../../../model/record.js";
import { tokenize } from "../../../parsers/sql/tokens.js";
import { SECOND } from "../../../util/time.js";
import type { Cursor } from "./cursor.js";
import type { TrailBreak, TrailFact } from "./facts.js";

// The plugin cuts statements at `server_audit_query_log_limit` and does not mark that. A statement that worked, and
// yet is not whole SQL, gives the limit away.

/** Shorter than this, an audit record seldom reaches the end of its table's name. */
export const TINY_LIMIT = 128;

export interface CutState {
  /** For each length up to `TINY_LIMIT`, the time of the statement after the last one that was so long. */
  timeAfter: number[];
  lastLength: number;
  /** The limit that seems to be in force, and the statements that it has cut. */
  cutting: { limit: number; fact: TrailBreak } | null;
}

export function newCutState(time: number): CutState {
  return { timeAfter: new Array(TINY_LIMIT + 1).fill(time), lastLength: TINY_LIMIT, cutting: null };
}

const UNFINISHED = new RegExp(
  [
    "^(?:insert|replace)\\b(?!.*\\b(?:values?|set|select)\\b)",
    "^update\\b(?!.*\\bset\\b.*=)",
    "^delete\\b(?!.*\\bfrom\\b.)",
    "^(?:create|alter|drop|rename|truncate)(?: \\w+)?$(?<!^truncate \\w+)",
    "^(?:grant|revoke)\\b(?!.*\\b(?:to|from)\\b.)",
    "^(?:sel|ins|upd|del|cre|alt|dro|gra)\\w*$",
    "^set (?:global|session)\\b[^=]*$(?<!transaction .*)",
    "(?:[,(=<>]| (?:from|into|where|and|or|join|values|by))$",
  ].join("|"),
);

/** What a statement's digest tells of whether it is cut. The digest has `?` for a string, even for one that is not closed. */
export type Wholeness = "whole" | "cut" | "depends on text";

export function wholenessOf({ fingerprint }: StatementDigest): Wholeness {
  if (fingerprint.length > 2 * TINY_LIMIT) return "whole";
  if (UNFINISHED.test(fingerprint) || fingerprint.split("(").length > fingerprint.split(")").length) return "cut";
  return fingerprint === "" || fingerprint.endsWith("?") ? "depends on text" : "whole";
}

const [QUOTE, BACKTICK, DIGIT_0, DIGIT_9] = [0x27, 0x60, 0x30, 0x39];

function isCut({ batch, row }: Cursor, wholeness: Wholeness): boolean {
  if (wholeness === "whole" || batch.retcode[row] !== 0 || (batch.flags[row] as number) & FLAG.redacted) return false;
  const lastByte = batch.text.bytes[(batch.textEnd[row] as number) - 1] as number;
  // The digest has a quoted name without its quotes, so that `values` looks like the keyword.
  if (wholeness === "cut") return lastByte !== BACKTICK;
  if (lastByte === QUOTE || (lastByte >= DIGIT_0 && lastByte <= DIGIT_9)) return false;
  // With NO_BACKSLASH_ESCAPES, a string can end in a backslash.
  return [true, false].every((escapes) => endsUnclosed(batch.textAt(row), escapes));
}

function endsUnclosed(sql: string, escapes: boolean): boolean {
  let isUnclosed = false;
  for (const { unclosed = false } of tokenize(sql, escapes)) isUnclosed = unclosed;
  return isUnclosed;
}

/** The limit counts bytes as they are written, with a backslash before some. */
function writtenLength({ batch, row }: Cursor): number {
  const text = batch.textAt(row);
  return Buffer.byteLength(text) + (text.match(/['\\\n\r\t]/g)?.length ?? 0);
}

export function noteLength(state: CutState, cursor: Cursor, wholeness: Wholeness, time: number, facts: TrailFact[]) {
  const length = Math.min(cursor.batch.textLengthAt(cursor.row), TINY_LIMIT);
  state.timeAfter[state.lastLength] = time;
  state.lastLength = length;
  if (state.cutting && !((cursor.batch.flags[cursor.row] as number) & FLAG.redacted)) {
    const { limit, fact } = state.cutting;
    // An escape that does not fit is left out whole, so lengths differ by one.
    const excess = writtenLength(cursor) - limit;
    if (excess > 1) endCutting(state, facts);
    else if (excess >= -1) [fact.end, fact.count] = [time + SECOND, fact.count + 1];
  }
  if (state.cutting || length === TINY_LIMIT || !isCut(cursor, wholeness)) return;
  const limit = writtenLength(cursor);
  if (limit >= TINY_LIMIT) return;
  // Statements since the last longer one may be cut too, though they look whole.
  const start = Math.max(...state.timeAfter.slice(limit + 1));
  const fact = { kind: "cut-statements", record: cursor.record(), start, end: time + SECOND, count: 1 } as const;
  state.cutting = { limit, fact };
}

/** One odd statement alone proves no limit. */
export function endCutting(state: CutState, facts: TrailFact[]): void {
  if (state.cutting && state.cutting.fact.count > 1) facts.push(state.cutting.fact);
  state.cutting = null;
}
