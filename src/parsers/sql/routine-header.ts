import type { TokenCursor } from "./token-cursor.js";
import { isSymbol } from "./tokens.js";

// The part of a stored program's definition that comes before its body.

const PROGRAMS = new Set(["procedure", "function", "trigger", "event", "package"]);
const CHARACTERISTICS = new Set(
  "comment language sql not deterministic contains no reads modifies data security definer invoker".split(" "),
);
const FUNCTION_BODIES = new Set(["begin", "if", "case", "loop", "while", "repeat", "for"]);

/** Goes past `CREATE ... DEFINER = account`, and says whether a stored program is defined. A table can be named `event`. */
export function opensDefinition(cursor: TokenCursor): boolean {
  if (!cursor.takes("create") && !cursor.takes("alter")) return false;
  cursor.takes("or", "replace");
  if (cursor.takes("definer", "=")) {
    cursor.takeGroup();
    if (cursor.takes("@") || cursor.peek()?.kind === "variable") cursor.takeGroup();
    cursor.takes("(", ")");
  }
  cursor.takes("aggregate");
  return PROGRAMS.has(cursor.word());
}

function skipCharacteristics(cursor: TokenCursor): void {
  while (CHARACTERISTICS.has(cursor.word()) || cursor.peek()?.kind === "string") cursor.take();
}

function skipReturnType(cursor: TokenCursor): void {
  // In Oracle mode RETURN comes before the type. Otherwise it begins the body.
  cursor.takes("return");
  const endsType = (word: string) => FUNCTION_BODIES.has(word) || ["return", "as", "is"].includes(word);
  while (!cursor.isAtEnd && !endsType(cursor.word()) && !isSymbol(cursor.peek(1), ":")) cursor.takeGroup();
}

/** Goes from the word that names the kind of program to its body. Returns whether that begins with declarations. */
export function skipHeader(cursor: TokenCursor): boolean {
  const kind = cursor.take()?.value;
  if (kind === "event") {
    cursor.skipPast("do");
    return false;
  }
  if (kind === "trigger") {
    cursor.skipPast("row");
    if (cursor.takes("follows") || cursor.takes("precedes")) cursor.takeGroup();
    return false;
  }
  if (kind === "package") cursor.takes("body");
  cursor.takes("if", "not", "exists");
  do cursor.takeGroup();
  while (cursor.takes("."));
  if (isSymbol(cursor.peek(), "(")) cursor.takeGroup();
  if (kind === "function") skipReturnType(cursor);
  else skipCharacteristics(cursor);
  return cursor.takes("as") || cursor.takes("is") || kind === "package";
}
