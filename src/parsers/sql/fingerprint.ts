import { nextToken, type Token } from "./tokens.js";

const isOperator = (text: string) => text.length === 1 && "<>=!|&".includes(text);
const KEYWORDS = /^(?:in|values?|and|or|not|from|join|on|as|exists|where|select|using|union|all|for)$/;
/** The `x` of `x'1f'`, or the `_utf8` of `_utf8'a'`. */
const LITERAL_PREFIX = /^(?:[xbn]|_\w+)$/;

function textOf({ kind, value }: Token): string {
  return kind === "string" || kind === "number" ? "?" : value;
}

/** A statement in lower case and evenly spaced, with no comments, `?` for a literal, and one `?` or row for a list of them. */
export function fingerprintOf(sql: string): string {
  const code = sql.replaceAll("*****", "?");
  const parts: string[] = [];
  let previous: Token | undefined;
  for (let token = nextToken(code, 0); token; token = nextToken(code, token.end)) {
    if (token.kind === "comment") continue;
    const text = textOf(token);
    const touches = previous?.end === token.start;
    if (text === "?") putLiteral(parts, touches);
    else if (touches && isOperator(text) && isOperator(previous?.value ?? "")) parts[parts.length - 1] += text;
    else parts.push(text);
    previous = token;
  }
  while (parts.at(-1) === ";") parts.pop();
  for (let at = parts.length - 1; at > 0; at--)
    if (!joins(parts[at - 1] as string, parts[at] as string)) parts[at] = ` ${parts[at]}`;
  return withoutRepeatedRows(parts.join(""));
}

/** It takes in its sign or prefix, and a list of literals becomes one. */
function putLiteral(parts: string[], touches: boolean): void {
  const last = parts.at(-1) ?? "";
  const isSign = (last === "-" || last === "+") && /^(?:[(,]|[<>=!]+)$/.test(parts.at(-2) ?? "");
  if (isSign || (touches && LITERAL_PREFIX.test(last))) parts.pop();
  if (parts.at(-1) === "," && parts.at(-2) === "?") parts.pop();
  else parts.push("?");
}

/** Whether no space goes between two parts. */
function joins(before: string, part: string): boolean {
  if (part === "." || part === "," || part === ")" || part === ";") return true;
  if (before === "." || before === "(" || before === "@") return true;
  return part === "(" && /[\w$]$/.test(before) && !KEYWORDS.test(before);
}

function withoutRepeatedRows(fingerprint: string): string {
  const rows = fingerprint.includes("), (") ? fingerprint.replace(/(\([^()]{1,200}\))(?:, \1)+/g, "$1") : fingerprint;
  // Where a long list was cut depends on its rows.
  return rows.includes("…") ? rows.replace(/(\([^()]{1,200}\)),?(?: \([^()]{0,200})? …/, "$1 …") : rows;
}
