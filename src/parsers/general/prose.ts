/** Statements with a small grammar. Those that define things have too many words to list. */
const PLAIN_STATEMENT =
  /^\s*(?:(?:select|insert|replace|update|delete|do|call|use|commit|rollback|truncate|drop|start|set)(?:\s+\w|\s*[*@('"`]|\s*$)|begin\s*$|grant\s[^;]{0,1000}\sto\s)/i;
/** Enough of their words that no three in a row of a valid statement are missing. */
const SQL_WORDS = new Set(
  `all and as asc between binary by cascade case chain character charset collate columns committed consistent cross
  current database day default delayed delete desc distinct distinctrow div dumpfile duplicate else enclosed end escape
  escaped event examined except exists false fetch fields first for force from function global grant group having history
  hour identified if ignore in index inner insert intersect interval into is isolation join key left level like limit
  lines local lock locked minus minute mod mode month names natural next no not nowait null offset on only option
  optionally or order outer outfile over package partition password prepare previous procedure quick read regexp release
  require restrict returning right rlike role rollup row rows savepoint schema second select sequence server session set
  share skip sounds ssl starting table tables temporary terminated then ties timestamp to transaction trigger true union
  update use user using value values via view wait week when where window with work write xor year`.split(/\s+/),
);
const WORDS = /\n[a-z][a-z\d .,:!?]{4,120}/gi;

function isProse(line: string): boolean {
  let run = 0;
  for (const word of line.toLowerCase().split(" ")) {
    const [, letters, punctuation] = /^([a-z]+)([.,:!?]*)$/.exec(word) ?? [];
    run = letters && !SQL_WORDS.has(letters) ? run + 1 : 0;
    if (run === 3) return true;
    if (punctuation) run = 0;
  }
  return false;
}

/** Where the first line begins that has three words in a row which are not SQL, or -1. The server would refuse it. */
export function firstProseLine(sql: string): number {
  if (!PLAIN_STATEMENT.test(sql)) return -1;
  for (const { 0: line, index } of sql.matchAll(WORDS)) {
    // The last word may go on with a character that the pattern does not take.
    const isCut = /\S/.test(sql.charAt(index + line.length));
    if (!isProse(line.slice(1, isCut ? Math.max(1, line.lastIndexOf(" ")) : undefined))) continue;
    const before = sql.slice(0, index);
    // In parentheses, in a later statement and after SET STATEMENT, other words can stand.
    const isPlain = !/;|\bstatement\b/i.test(before) && before.split("(").length === before.split(")").length;
    return isPlain ? index + 1 : -1;
  }
  return -1;
}
