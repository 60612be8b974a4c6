import { isSymbol, type Token, tokenize, wordOf } from "../sql/tokens.js";

/** The comments and settings with which the server begins an entry. */
const HEAD = /^(?:#[^\n]*\n){2,200}(?:use [^\n]{1,200};[ \r]*\n)?SET (?:\w+=\d+,){0,2}timestamp=[\d.]+;[ \r]*\n/;
const TAKES_SET = new Set(["update", "insert", "replace", "load", "explain", "desc", "describe", "analyze", "with"]);
const HAS_ITS_VALUES = new Set(["set", "values", "select"]);
const ROUTINES = new Set(["procedure", "function", "trigger", "event", "package"]);
const OPENS_BLOCK = new Set(["begin", "then", "do", "loop", "repeat", "declare"]);
/** What follows a statement's first words says nothing more of its kind. */
const MOST_WORDS = 10_000;

function* codeOf(sql: string): Generator<Token> {
  for (const token of tokenize(sql)) if (token.kind !== "comment" || token.unclosed) yield token;
}

/** The words of the last statement that are outside parentheses, and no part of a dotted name. */
function outlineOf(sql: string): { words: string[]; mayBeInBlock: boolean } {
  let [depth, words, mayBeInBlock]: [number, string[], boolean] = [0, [], false];
  let last: Token | undefined;
  for (const token of codeOf(sql)) {
    const word = wordOf(token);
    mayBeInBlock ||= OPENS_BLOCK.has(word) && (word !== "do" || last !== undefined);
    if (isSymbol(token, ";") || (word === "for" && words[0] === "set" && words[1] === "statement")) words = [];
    else if (isSymbol(token, ")")) depth--;
    else if (isSymbol(token, "(")) {
      if (depth++ === 0 && words.length === 0) words.push("(");
    } else if (depth === 0 && word && !last?.value.endsWith(".") && words.length < MOST_WORDS) words.push(word);
    last = token;
  }
  return { words, mayBeInBlock };
}

/** Whether `SET timestamp=1;` after a statement with these words could be valid SQL. */
function mayTakeSet(words: readonly string[]): boolean {
  const [verb] = words;
  if (verb === undefined) return true;
  if (TAKES_SET.has(verb))
    return !words.some((word, at) => HAS_ITS_VALUES.has(word) && !words[at - 1]?.startsWith("char"));
  // A routine's body may be that one statement.
  const kind = words.find((word) => ROUTINES.has(word) || word === "table");
  return (verb === "create" || verb === "alter") && ROUTINES.has(kind ?? "");
}

/** Whether some text has the end of a block, or may have it past a false record. */
function mayEndBlock(sql: string): boolean {
  let last: Token | undefined;
  for (const token of codeOf(sql)) {
    if (wordOf(token) === "end" && isSymbol(last, ";")) return true;
    last = token;
  }
  return !isSymbol(last, ";");
}

/**
 * Whether the statement ends where an entry of the slow log begins. An entry's first lines are comments, so a client can
 * write them too. But unless the text before them can go on with the entry's `SET`, the server stops there with an error.
 */
export function endsBeforeSlowEntry(text: string, at: number): boolean {
  const [statement, entry] = [text.slice(0, at), text.slice(at)];
  const head = HEAD.exec(entry)?.[0];
  // A paste may end anywhere. Comments alone hide nothing.
  if (!head) return !/\n[^#\r\n]/.test(entry);
  // Nor does the statement's own entry.
  if (entry.slice(head.length).trimEnd() === `${statement.trimEnd()};`) return true;
  const { words, mayBeInBlock } = outlineOf(statement);
  // Within a block a statement can begin anywhere.
  return !mayTakeSet(words) && !(mayBeInBlock && mayEndBlock(entry));
}
