import { isSymbol, type Token, wordOf } from "./tokens.js";

export interface TableUse {
  /** `database.table`, in lower case. */
  name: string;
  written: boolean;
  /** The place of the token with the table's own name, and whether its database stands before it. */
  at: number;
  qualified: boolean;
}

const BEFORE_TABLES = new Set(
  "from join straight_join into update table tables truncate handler insert replace using to".split(" "),
);
const MODIFIERS = new Set("if not exists low_priority high_priority delayed quick ignore into table from".split(" "));
const NO_TABLE = new Set("select with dual outfile dumpfile set values value where nowait wait skip".split(" "));
const WRITING_VERBS = new Set("insert replace update delete load truncate alter drop rename create".split(" "));
/** After one of these, a statement that writes names only what it reads. */
const AFTER_TARGETS = new Set("select set where like".split(" "));

const AFTER_FROM = new Set(
  "select set where group having order limit union except intersect window into returning update".split(" "),
);

function isName(token: Token | undefined): token is Token {
  return token?.kind === "name" || (token?.kind === "word" && !NO_TABLE.has(token.value));
}

function opensList(tokens: readonly Token[], at: number): boolean {
  const word = wordOf(tokens[at]);
  const verb = wordOf(tokens[0]);
  if (word === "insert" || word === "replace" || word === "update" || word === "truncate" || word === "handler")
    return at === 0;
  if (word === "to") return verb === "rename";
  // The table of an index or a trigger, and the pattern of a new table.
  const before = () => tokens.slice(1, Math.min(at, 24)).map(wordOf);
  if (word === "on" && (verb === "create" || verb === "drop"))
    return (
      at < 24 &&
      before().some((each) => each === "index" || each === "trigger") &&
      !before().some((each) => each === "table" || each === "on")
    );
  if (word === "like")
    return verb === "create" && at < 12 && before().includes("table") && !before().includes("select");
  return word === "using" ? verb === "delete" : BEFORE_TABLES.has(word);
}

/** The tables that a statement names. What views, routines and triggers use is not among them. */
export function tablesOf(tokens: readonly Token[], database: string): TableUse[] {
  const uses: TableUse[] = [];
  // For each open parenthesis: whether a comma there begins another table, as it does after a subquery or an ON.
  const inFrom = [false];
  let written = WRITING_VERBS.has(wordOf(tokens[0]));
  for (let at = 0; at < tokens.length; at++) {
    if (AFTER_TARGETS.has(wordOf(tokens[at]))) written = false;
    const word = wordOf(tokens[at]);
    if (isSymbol(tokens[at], "(")) inFrom.push(false);
    else if (isSymbol(tokens[at], ")")) inFrom.pop();
    else if (word === "from" || word === "join" || AFTER_FROM.has(word)) inFrom.splice(-1, 1, !AFTER_FROM.has(word));
    if (!opensList(tokens, at) && !(inFrom.at(-1) && isSymbol(tokens[at], ","))) continue;
    let next = at;
    do {
      next++;
      let opened = 0;
      for (; MODIFIERS.has(wordOf(tokens[next])) || isSymbol(tokens[next], "(") || isSymbol(tokens[next], "."); next++)
        opened += Number(isSymbol(tokens[next], "("));
      const [first, dot, second] = tokens.slice(next, next + 3);
      if (!isName(first)) break;
      for (; opened > 0; opened--) inFrom.push(true);
      const qualified = isSymbol(dot, ".") && second !== undefined;
      uses.push({
        name: qualified ? `${first.value}.${second.value}` : `${database.toLowerCase()}.${first.value}`,
        written,
        qualified,
        at: qualified ? next + 2 : next,
      });
      next += qualified ? 3 : 1;
      at = next - 1;
      if (wordOf(tokens[next]) === "as") next++;
      if (isName(tokens[next]) && isSymbol(tokens[next + 1], ",")) next++;
    } while (isSymbol(tokens[next], ","));
  }
  return uses;
}
