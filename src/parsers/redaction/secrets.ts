import { hasCodeHint, opensSecret } from "./hints.js";
import { labelledSecrets, typedCommandSecrets } from "./labelled-secrets.js";
import { addRanges, type Range, replaceRanges } from "./masking.js";
import { quotedData, quotesData } from "./quoted-data.js";
import { secretValues } from "./secret-values.js";
import { statementSecrets } from "./statement-secrets.js";

/** The audit plugin's own mask, so that a statement reads the same in every log. */
const MASK = "*****";

const VERBS =
  "alter analyze backup begin binlog cache call case change check checksum clone commit create deallocate declare delete " +
  "desc describe do drop execute explain flush for get grant handler help if insert install kill load lock loop optimize " +
  "prepare purge release rename repair repeat replace reset resignal revoke rollback savepoint select set show shutdown " +
  "signal start stop table truncate uninstall unlock update use values while with xa";
/** A statement may also begin with a comment, a parenthesis or a label. */
const LOOKS_LIKE_SQL = new RegExp(
  String.raw`^\s*(?:(?:${VERBS.replaceAll(" ", "|")})\b|/\*|--\s|[#(\x60]|\w+\s*:\s*(?:begin|loop|while|repeat|for)\b)`,
  "i",
);

/** Masks the secrets in a statement, whole or cut off. It goes by the text alone, so every log gives the same. */
export function redactStatement(sql: string): string {
  const ranges = statementSecrets(sql, { isStatement: true });
  if (LOOKS_LIKE_SQL.test(sql)) addRanges(ranges, typedCommandSecrets(sql), sql.length);
  else {
    // Something was typed or pasted into the wrong window.
    addRanges(ranges, labelledSecrets(sql), sql.length);
    addRanges(ranges, secretValues(sql, "unknown"), sql.length);
  }
  return replaceRanges(sql, ranges, MASK);
}

const OPENERS =
  /^(?:insert|replace|update|select|call|execute|create|alter|grant|where|values|(?:aes_|des_)?(?:en|de)crypt|encode|decode|kdf|json_\w+|column_\w+)$/i;
/** A name in quotes, as in `Unknown column 'password'`, opens nothing. Nor does a shell's `--name` or `NAME=value`. */
const WORDS = /(?<![\w@]|--)@?\w{2,}\b(?!'[\s@.,)]|'$|=(?!\w{0,32} ?\(|(?:[xbn]|_\w{1,16})?['"]| ))/gi;
/** Where an audit record, a replica's error and InnoDB's dumps begin to quote a statement. */
const STATEMENT_START =
  /,QUERY,[^']{0,200}'(?=[^\s'])|\bQuery(?: \(0x\w{1,16}\))?: '?(?=[^\s'])|\bStatement: (?=[^\s'])|\bthread id .{1,400}\n(?=[^\s'])/;
/** What a replica writes after the statement. */
const STATEMENT_END = /', (?:Gtid [\d-]{5,50}, )?(?:Internal MariaDB error code|Error_code): [\w-]{1,12}$/;
const MOST_READINGS = 32;
const FURTHER_REACH = 64 * 1024;

function* openingsIn(text: string): Generator<number> {
  const quoted = STATEMENT_START.exec(text);
  if (quoted) yield quoted.index + quoted[0].length;
  for (const { 0: word, index } of text.matchAll(WORDS)) if (OPENERS.test(word) || opensSecret(word)) yield index;
}

/** The quotes of prose need not pair up, so each word that can open a secret is read as the start of a statement. */
function* quotedStatementSecrets(prose: string): Generator<Range> {
  const end = STATEMENT_END.exec(prose.slice(-120))?.[0].length ?? 0;
  const text = prose.slice(0, prose.length - end);
  // A word that an earlier reading took for code would be read the same again.
  const wasCode = new Uint8Array(text.length);
  let readings = 0;
  for (const index of openingsIn(text)) {
    if (wasCode[index]) continue;
    if (readings === MOST_READINGS) return yield [index, text.length];
    // The first reading goes to the end. In the others, a secret that reaches the edge takes all the rest.
    const reach = readings++ === 0 ? text.length : FURTHER_REACH;
    const onCode = (start: number) => {
      wasCode[index + start] = 1;
    };
    const isStatement = index === 0 || text[index - 1] === "\n";
    for (const [start, end] of statementSecrets(text.slice(index, index + reach), { isStatement, onCode }))
      yield [index + start, end >= reach ? text.length : index + end];
  }
}

/** A torn audit record has its statement in the plugin's escapes, so it is read as the string that it was. */
function* escapedStatementSecrets(text: string): Generator<Range> {
  if (!text.includes("\\'")) return;
  const record = /,QUERY,[^']{0,200}'/.exec(text);
  const [start] = record ? [record.index + record[0].length] : openingsIn(text);
  if (start === undefined) return;
  for (const [from, to] of statementSecrets(`'${text.slice(start)}`, { isStatement: record !== null }))
    if (from > 0) yield [start + from - 1, start + to - 1];
}

/** Masks secrets in text that may quote a statement or data, or begin inside them: messages, and unparsed lines. */
export function redactProse(text: string): string {
  const ranges: Range[] = [];
  if (quotesData(text)) addRanges(ranges, quotedData(text), text.length);
  if (hasCodeHint(text))
    for (const found of [
      labelledSecrets(text),
      secretValues(text, "unknown"),
      quotedStatementSecrets(text),
      escapedStatementSecrets(text),
    ])
      addRanges(ranges, found, text.length);
  return replaceRanges(text, ranges, MASK);
}
