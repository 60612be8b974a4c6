import { type Token, tokenize } from "./tokens.js";

const OPERATORS = new Set("<>=!|&");
const KEYWORDS = /^(?:in|values?|and|or|not|from|join|on|as|exists|where|select|using|union|all|for)$/;
/** The `x` of `x'1f'`, or the `_utf8` of `_utf8'a'`. */
const LITERAL_PREFIX = /^(?:[xbn]|_\w+)$/;

function textOf({ kind, value }: Token): string {
  return kind === "string" || kind === "number" ? "?" : value;
}

/** A statement in lower case and evenly spaced, with no comments, `?` for a literal, and one `?` or row for a list of them. */
export function fingerprintOf(sql: string): string {
  const parts: string[] = [];
  let previous: Token | undefined;
  for (const token of tokenize(sql.replaceAll("*****", "?"))) {
    if (token.kind === "comment") continue;
    const text = textOf(token);
    const last = parts.at(-1) ?? "";
    const touches = previous?.end === token.start;
    const isSign = (last === "-" || last === "+") && /^(?:[(,]|[<>=!]+)$/.test(parts.at(-2) ?? "");
    if (text === "?" && (isSign || (touches && LITERAL_PREFIX.test(last)))) parts.pop();
    if (text === "?" && parts.at(-1) === "," && parts.at(-2) === "?") parts.pop();
    else if (touches && OPERATORS.has(text) && OPERATORS.has(previous?.value ?? "")) parts[parts.length - 1] += text;
    else parts.push(text);
    previous = token;
  }
  while (parts.at(-1) === ";") parts.pop();
  let spaced = parts[0] ?? "";
  for (let at = 1; at < parts.length; at++) {
    const part = parts[at] as string;
    spaced += joins(parts[at - 1] as string, part) ? part : ` ${part}`;
  }
  return withoutRepeatedRows(spaced);
}

/** Whether no space goes between two parts. */
function joins(before: string, part: string): boolean {
  if (part === "." || part === "," || part === ")" || part === ";") return true;
  if (before === "." || before === "(" || before === "@") return true;
  return part === "(" && /[\w$]$/.test(before) && !KEYWORDS.test(before);
}

function withoutRepeatedRows(fingerprint: string): string {
  const rows = fingerprint.replace(/(\([^()]{1,200}\))(?:, \1)+/g, "$1");
  // Where a long list was cut depends on its rows.
  return rows.includes("…") ? rows.replace(/(\([^()]{1,200}\)),?(?: \([^()]{0,200})? …/, "$1 …") : rows;
}
