// ClickHouse cannot split a record into its statements. So it picks the records in which some statement may fit, by a
// looser regular expression, and the exact one is held against each statement afterwards.

/** One piece of a regular expression in RE2's syntax. */
const PIECE =
  /\\Q[\s\S]*?(?:\\E|$)|\\[pPx]\{[^}]*\}|\\[pP].|\\x..|\\[0-7]{1,3}|\\[\s\S]|\[\^?\]?(?:\[:\^?\w+:\]|\\[\s\S]|[^\]\\])*\]|\(\?[\w-]*[:)]|\(\?P?<\w+>|(?:[*+?]|\{\d+(?:,\d*)?\})\??|[\s\S]/gu;

const isStart = (piece: string) => piece === "^" || piece === "\\A";
const isEnd = (piece: string) => piece === "$" || piece === "\\z";
const isCount = (piece: string) => /^(?:[*+?]|\{\d)/.test(piece);

const BEFORE_STATEMENT = "\\b(?:begin|atomic|then|else|do|loop|repeat)";

/** In a fingerprint, what comes before a statement. */
const START_IN_FINGERPRINT = `(?:^|(?:;|>>|${BEFORE_STATEMENT}|\\bhandler for [^;]*|\\bcursor\\b[^;]*) ?|\\()`;

/** It fits a fingerprint of several statements if the given one fits any of them. */
export function withinFingerprint(regex: string): string {
  return regex.replace(PIECE, (piece) => (isStart(piece) ? START_IN_FINGERPRINT : isEnd(piece) ? "(?:$|[;)])" : piece));
}

/** In a text, what can stand between two words: also comments, and an escape within a string that is executed. */
const GAP = "(?:\\W|/\\*(?:[^*]|\\*+[^*/])*\\*+/|/\\*M?!\\d*|(?:#|--)[^\\n]*|\\\\[nrt])*";
const START_IN_TEXT = `(?:(?:^|;|>>|${BEFORE_STATEMENT}|immediate\\W*(?:n|_\\w+)?|\\b(?:handler|cursor|prepare)\\b[^;]*)${GAP}|\\(\\s*)`;

/** A longer one may be too large for RE2. */
const LONGEST = 20_000;

/**
 * It fits a text if the given one fits the fingerprint or the verb of any statement in it. It asks only for the same
 * letters and digits, in the same order.
 */
export function withinText(regex: string): string {
  const parts: string[] = [];
  for (const piece of regex.match(PIECE) ?? []) {
    const last = parts.at(-1);
    if (isCount(piece)) {
      // A gap or a wildcard takes any number already.
      if (last === ")" || /^\w$/.test(last ?? "")) parts.push(piece.startsWith("{") ? "*" : piece.charAt(0));
      else if (last === START_IN_TEXT) parts.pop();
    } else if (piece.startsWith("(")) parts.push(piece.endsWith(")") ? "" : "(?:");
    else if (/^[\w|)]$/.test(piece)) parts.push(piece);
    else if (isStart(piece)) parts.push(START_IN_TEXT);
    else if (piece === " " || piece === "\\.") parts.push(last === GAP || last === ".*" ? "" : GAP);
    else parts.push(isEnd(piece) || piece === "\\b" || last === ".*" ? "" : ".*");
  }
  const loose = `(?is)${parts.join("")}`;
  return loose.length > LONGEST ? "" : loose;
}
