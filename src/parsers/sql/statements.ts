import { contentOf, isSymbol, splitAt, type Token, tokenize, wordOf } from "./tokens.js";

const STORED_PROGRAMS = new Set(["procedure", "function", "trigger", "event", "package"]);
const COMPOUND_OPENERS = new Set(["if", "case", "loop", "while", "repeat", "for", "declare"]);

/** A statement with a body, in which semicolons divide nothing that the server runs as its own statement. */
function hasBody(tokens: readonly Token[]): boolean {
  const first = wordOf(tokens[0]);
  if (first === "begin") return tokens.length > 1 && wordOf(tokens[1]) !== "work";
  if (first === "create" || first === "alter") return tokens.slice(1, 12).some((t) => STORED_PROGRAMS.has(wordOf(t)));
  return COMPOUND_OPENERS.has(first) || isSymbol(tokens[1], ":");
}

/** Drops what stands before the verb: opening parentheses, and `SET STATEMENT ... FOR`. */
function fromVerb(tokens: Token[]): Token[] {
  const scoped = wordOf(tokens[0]) === "set" && wordOf(tokens[1]) === "statement";
  let verb = scoped ? tokens.findIndex((token) => wordOf(token) === "for") + 1 : 0;
  while (isSymbol(tokens[verb], "(")) verb++;
  return verb === 0 ? tokens : tokens.slice(verb);
}

/** A token takes over a hundred bytes, and a client can send millions. What matters of a statement comes long before. */
const MOST_TOKENS = 200_000;

/** The statements in a text, each as its tokens from the verb on, without comments. Nothing after a body is given. */
export function* eachStatementIn(sql: string, mostTokens = MOST_TOKENS): Generator<Token[]> {
  let [tokens, depth] = [[] as Token[], 0];
  for (const token of tokenize(sql)) {
    if (token.kind === "comment") continue;
    depth += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    if (depth > 0 || !isSymbol(token, ";")) {
      if (tokens.length < mostTokens) tokens.push(token);
    } else if (tokens.length > 0) {
      const statement = fromVerb(tokens);
      yield statement;
      if (hasBody(statement)) return;
      tokens = [];
    }
  }
  if (tokens.length > 0) yield fromVerb(tokens);
}

/** All of them, whole. It is for texts whose size is bounded. */
export function statementsIn(sql: string): Token[][] {
  return [...eachStatementIn(sql, Infinity)];
}

export interface Assignment {
  global: boolean;
  /** In lower case, without `@@` or a scope. */
  variable: string;
  /** In lower case and without quotes. Undefined for an expression. */
  value: string | undefined;
  /** The same, in its own letter case. */
  written: string | undefined;
}

const SCOPES = new Set(["global", "session", "local"]);

/** The system variables that a `SET` statement assigns. */
export function assignmentsIn(sql: string, statement: readonly Token[]): Assignment[] {
  if (wordOf(statement[0]) !== "set") return [];
  const assignments: Assignment[] = [];
  // A scope word holds for the rest of the statement; `@@scope.` holds for its own variable.
  let scopeWord = "session";
  for (const part of splitAt(statement.slice(1), ",")) {
    const equals = part.findIndex((token) => isSymbol(token, "="));
    if (equals < 1) continue;
    const scoped = equals > 1 && SCOPES.has(wordOf(part[0]));
    if (scoped) scopeWord = wordOf(part[0]);
    const target = part.slice(scoped ? 1 : 0, equals).map((token) => token.value);
    const name = /^(@@(?:(global|session|local)\.)?)?(\w+)$/.exec(target.join(""));
    if (!name?.[3]) continue;
    const global = (name[1] ? name[2] : scopeWord) === "global";
    const written = plainValue(sql, part.slice(equals + 1));
    assignments.push({ global, variable: name[3], value: written?.toLowerCase(), written });
  }
  return assignments;
}

function plainValue(sql: string, expression: readonly Token[]): string | undefined {
  const [only, ...rest] = expression.filter((token) => !isSymbol(token, "(") && !isSymbol(token, ")"));
  if (!only || rest.length > 0 || only.kind === "variable") return undefined;
  return only.kind === "string"
    ? contentOf(sql, only)
    : only.kind === "word"
      ? sql.slice(only.start, only.end)
      : only.value;
}

/** What an assigned value means to an on/off variable, if that is plain. */
export function switchValue(value: string | undefined): boolean | undefined {
  if (value === "1" || value === "on" || value === "true") return true;
  return value === "0" || value === "off" || value === "false" ? false : undefined;
}
