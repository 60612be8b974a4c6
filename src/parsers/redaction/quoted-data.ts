import { groupsOf, type Range } from "./masking.js";
import { isSecretName } from "./secret-names.js";

// Server messages that quote a table's data. Nothing says from which column it is, so all of it is masked.

/** `3: len 6; hex 736563726574; asc secret;;`. Old releases print several fields on a line, and a line may be cut. */
const DUMPED_FIELD =
  /(?:(?:^ ?|; )hex (?!73757072656d756d;|696e66696d756d00;)([\da-fA-F*]+)(?=[;.]|$)|(?:^ ?|; )asc (?!supremum;;|infimum ?;;)(.*?)(?=;(?:;| \(total \d{1,9} bytes[^\n]{0,20})?(?: \d{1,4}: (?:len|SQL) |#012|\\n|[ \r]{0,4}$)|$))/dgm;
/** `TUPLE (info_bits=0, 1 fields): {[6]secret(0x736563726574)}` */
const DUMPED_TUPLE = /\(info_bits=\d{1,3}, \d{1,4} fields\): \{(.*?)(?=\}(?: at: |[ \r]{0,4}$)|$)/dgm;
const DUMPED_PAGE = /^(?:InnoDB: )?([\da-f]{64,200000})\r?$/dgm;
/** A line of a private key, parted from the line that says so. */
const KEY_LINE =
  /^(?=.{0,76}[a-z])(?=.{0,76}[A-Z])([A-Za-z\d+/]{64}|[A-Za-z\d+/]{70}|[A-Za-z\d+/]{14,68}={1,2})\r?$/dgm;
const DUMP_HINT = /(?:^ ?|; )(?:hex|asc) |info_bits=|^(?:InnoDB: )?[A-Za-z\d+/]{14,200000}=*\r?$/m;

/** The errors whose messages quote a value or a statement, in whatever language. */
const DUPLICATE_CODES = [1062, 1586];
const DATA_CODES = [...DUPLICATE_CODES, 1064, 1292, 1300, 1366, 1367, 1411, 1470, 1525, 1761, 1762, 1977, 3140];
const WRONG_SETTING = 1231;
const CODE = /(?:Error_code|error code|[Ee]rrno): (?:MY-0*)?(\d{4})\b/g;
/** The client's form, which a container's start-up scripts leave in its log. */
const CLIENT_ERROR = /\bERROR (\d{4}) \(\w{5}\)[^'\n]{0,200}(?:'(?<=[A-Za-z]')(?=[a-z])[^'\n]{0,200})?'/g;
/** What a replica puts around the message. None of it is translated. */
const BEFORE_MESSAGE =
  /Error '|event on table [^;\n]{1,200}; |Error_code: [\w-]{4,9}; |\b(?:Slave|Replica)(?: SQL)?: |^/gm;
const AFTER_MESSAGE = /' on query\. Default database: |,? Error_code: |, Gtid \d|, Internal MariaDB error code: /;

/** The scheduler and others print no code, so there the last words before the value must tell. */
const DUPLICATE =
  "Duplicate entry|Doppelter Eintrag|Duplicata du champ|Entrada(?: duplicada)?|Valore duplicato|Dubbele ingang|Dublett|" +
  "Ens værdier|Like verdi[ea]r|Kattuv väärtus|Duplikalt bejegyzes|Dupliran unos|Cimpul|Zd?vojený klíč|Opakovaný kľúč|" +
  "Powtórzone wystąpienie|Дублирующаяся запись|Дублюючий запис|Διπλή εγγραφή|დუბლირებული ჩანაწერი|सामान प्रवेश|" +
  "중복된 입력 값|重复条目";
const WRONG_VALUE =
  "(?:[Ii]ncorrect|Invalid) [\\w ()]{1,40} (?:value|character string):|Illegal [\\w ]{1,20}(?= '[^\\n]{0,200}' value found)|" +
  "Wert(?: gekürzt)?:|valor(?: \\w{1,32})?:|值：|切り捨てられました。:|მნიშვნელობა:?|', record|Duplicate key was|" +
  "(?:syntax to use|[Ss]yntax error|[Pp]arse error) near";
const OPENING = new RegExp(`(${DUPLICATE}|(?='[^\\n]{0,200}' は索引)) ?'|(?:${WRONG_VALUE}) ?'`, "g");
/** Every language ends a syntax error with the statement's rest and a line number. Other errors have a name there. */
const SCHEDULER_SYNTAX =
  /Event Scheduler: \[.{1,400}?\] (?:'[^'\n]{1,200}' )?[^'\n]{0,200}'(?:(?<=(?:SQL|[Ss][iy]nta)[^'\]]{0,200}')|(?![\w$.]{0,200}' ))([\s\S]{1,200})'[^'\d\n]{1,24}\d{1,6}[^'\n]{0,8}$/dg;
const SETTING = /'(\w{1,64})' can't be set to the value of '/g;

/** The server quotes at most 200 bytes, and does not escape the quotes among them. */
const LONGEST_REST = 400;
/** With its quotes. */
const SHORTEST_COPY = 5;
const AFTER_VALUE = /^[\s\S]*(?=' (?:for key|for column|for function|at line|would lead to) )/;
const KEY_NAME = /'[^'\n]{1,24}'[^'\n]{1,192}'[^'\n]{0,24}$/;

/** The value that begins at `start`, up to the last quote that can close it. */
function valueAt(text: string, start: number, isDuplicate: boolean): Range {
  const rest = text.slice(start, start + LONGEST_REST);
  const wrapped = rest.search(AFTER_MESSAGE);
  const message = wrapped < 0 ? rest : rest.slice(0, wrapped);
  const known = AFTER_VALUE.exec(message)?.[0].length;
  if (known !== undefined) return [start, start + known];
  // The value may hold line breaks, but the message ends with the line on which a quote closes it.
  const lineEnd = wrapped < 0 ? message.indexOf("\n", message.indexOf("'")) : -1;
  const own = lineEnd < 0 ? message : message.slice(0, lineEnd);
  const beforeKey = isDuplicate ? own.search(KEY_NAME) : -1;
  const end = beforeKey < 0 ? own.lastIndexOf("'") : beforeKey;
  const isCut = end < 0 || /\w/.test(own.charAt(end + 1));
  return [start, start + (isCut ? own.length : end)];
}

/** The first quoted text of the message that ends at an error's code. */
function valueBeforeCode(text: string, from: number, to: number, code: number): Range | undefined {
  const query = text.slice(from, to).indexOf("' on query. Default database: ");
  const part = text.slice(from, query < 0 ? to : from + query);
  const marks = [...part.matchAll(BEFORE_MESSAGE)].filter(({ 0: mark, index }) => mark || index === 0);
  const mark = marks.find(({ 0: found }) => /^(?:Error '|event)/.test(found)) ?? marks.at(-1);
  const start = (mark?.index ?? 0) + (mark?.[0].length ?? 0);
  // An apostrophe within a word, as in French, opens nothing.
  const quote = part.slice(start).search(/(?<![A-Za-z])'|'(?![A-Za-z])/);
  if (quote < 0) return undefined;
  const at = from + start + quote + 1;
  if (code !== WRONG_SETTING) return valueAt(text, at, DUPLICATE_CODES.includes(code));
  const [setting = "", name = ""] = /^(\w{1,64})'(?:[^']|\w'\w|puo'){1,60}'/.exec(text.slice(at, at + 200)) ?? [];
  return isSecretName(name) ? valueAt(text, at + setting.length, false) : undefined;
}

/** A replica goes on to quote the statement that holds the same value. */
function* copiesOf(text: string, [start, end]: Range): Generator<Range> {
  const query = text.indexOf(". Query: '", end);
  const value = text.slice(start - 1, end + 1);
  if (query < 0 || value.length < SHORTEST_COPY) return;
  for (let at = text.indexOf(value, query); at !== -1; at = text.indexOf(value, at + value.length))
    yield [at + 1, at + value.length - 1];
}

function* quotedValues(text: string): Generator<Range | undefined> {
  let taken = 0;
  for (const { 0: opening, 1: duplicate, index } of text.matchAll(OPENING)) {
    if (index < taken) continue;
    const range = valueAt(text, index + opening.length, duplicate !== undefined);
    const isFirst = taken === 0;
    taken = range[1];
    yield range;
    if (duplicate !== undefined && isFirst) yield* copiesOf(text, range);
  }
  for (const { 0: opening, 1: digits, index } of text.matchAll(CLIENT_ERROR)) {
    const code = Number(digits);
    if (DATA_CODES.includes(code)) yield valueAt(text, index + opening.length, DUPLICATE_CODES.includes(code));
  }
  for (const { 0: opening, 1: name = "", index } of text.matchAll(SETTING))
    if (isSecretName(name)) yield valueAt(text, index + opening.length, false);
  let from = 0;
  for (const { 1: digits, index } of text.matchAll(CODE)) {
    const code = Number(digits);
    if (DATA_CODES.includes(code) || code === WRONG_SETTING) yield valueBeforeCode(text, from, index, code);
    from = index;
  }
}

const QUOTING = [OPENING, SETTING, CODE, CLIENT_ERROR, SCHEDULER_SYNTAX];

export function quotesData(text: string): boolean {
  if (DUMP_HINT.test(text)) return true;
  return text.includes("'") && QUOTING.some((pattern) => text.search(pattern) >= 0);
}

export function* quotedData(text: string): Generator<Range> {
  for (const pattern of [DUMPED_FIELD, DUMPED_TUPLE, DUMPED_PAGE, SCHEDULER_SYNTAX]) yield* groupsOf(pattern, text);
  if (!text.includes("BEGIN CERTIFICATE")) yield* groupsOf(KEY_LINE, text);
  for (const range of quotedValues(text)) if (range && range[1] > range[0]) yield range;
}
