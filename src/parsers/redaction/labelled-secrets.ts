import { endOfMatch, groupsOf, type Range } from "./masking.js";
import { isSecretName } from "./secret-names.js";

// Secrets that follow their name in text that is not SQL: connection strings, JSON, option files, shell and sentences.

/** A name, the quote that closes it, and what parts it from its value. */
const LABEL =
  /(?<![\w.-])([\w.-]{2,128})(\\{0,4}["']\]?)?((?<=") {0,16}:\s{1,64}(?=")| {0,16}(?:=>|:=|==?|:(?!\/\/))[ \t]{0,16}|;s:\d{1,5}:|>(?=[^<\n]{1,512}<\/)|(?<=(?:^|[\s'"])--[\w-]{2,64}) (?!-))/g;
const OPENING_QUOTE = /\\{0,4}["']/y;
/** Switches, placeholders, what is masked already, the error that follows a prompt, and the path of a key's file. */
const NO_SECRET =
  /(?:(?:yes|no|true|false|on|off|null|none|[\d?]|%s|ERROR(?= \d)|\/[\w./-]{1,200}\.(?:pem|key|enc)|\*{3,9999}|\$\{\w+\}|values?\(\S+)(?=$|[\s,;)}'"&])|FILE:)/iy;
/** `(using password: YES)`, in any language. */
const REFUSAL_END = /[^\s\d()]{1,10}\)(?=$|[\s',.])/y;
const SENTENCE = /[A-Za-z][a-z']* [a-z']+ [a-z']+\b/y;
const AUTH_SCHEME = /(?:Basic|Bearer|Digest|Negotiate|NTLM|Token|ApiKey) +/iy;

const TO_LINE_END = /[^\r\n]*/y;
const WORD = /\S*/y;
const SHELL_WORD = /(?:'[^'\n]*'|"[^"\n]*"|\\.|\S){0,1024}/y;
const IN_JSON = /\[[^\]{]{0,4096}\]?|[^\s,{}[\]]*/y;
const IN_XML = /[^<]*/y;
const IN_HEADER = /(?:(?!['"](?:$|[\s,)]))[^\r\n]){0,8192}/y;
/** Up to the next item of an option list, a query string or an ODBC string. */
const IN_LIST = /\{[^}\n]{0,512}\}?|(?:(?!&\w{1,32}=|[, ] ?[a-z_.]{2,32}=| --| (?:and|where) )[^;\r\n]){0,4096}/iy;

/** Where a value ends that stands in a quote, which may be escaped. Without a closing quote, that is the end of the line. */
function closingQuote(text: string, start: number, quote: string): number {
  let at = start;
  for (; at < text.length && text[at] !== "\n"; at++) {
    if (text.startsWith(quote, at)) {
      // The shell writes a quote within quotes as '\''.
      if (text.startsWith("'\\''", at)) at += 3;
      else if (!/\w/.test(text.charAt(at + quote.length))) break;
    } else if (text[at] === "\\") at += text.startsWith(`\\\\${quote}`, at) && quote.length > 1 ? 3 : 1;
  }
  return Math.min(at, text.length);
}

/** A word of a command line, which has its name at `nameStart`. The whole word may stand in quotes. */
function shellValueEnd(text: string, nameStart: number, start: number): number {
  const before = text.charAt(nameStart - 1);
  return before === "'" || before === '"' ? closingQuote(text, start, before) : endOfMatch(SHELL_WORD, text, start);
}

function valueAfter(text: string, label: RegExpExecArray): Range | undefined {
  const { 0: whole, 1: name = "", 2: nameQuote, 3: separator = "", index } = label;
  const start = index + whole.length;
  const upTo = (pattern: RegExp, from = start): Range => [from, endOfMatch(pattern, text, from)];
  const isAt = (pattern: RegExp, at = start) => endOfMatch(pattern, text, at) > at;
  const quoted = endOfMatch(OPENING_QUOTE, text, start);
  if (quoted > start) {
    // In `'password=', x` the quote closes.
    if (text[index - 1] === text[start] && !nameQuote) return undefined;
    if (isAt(/FILE:/y, quoted)) return undefined;
    return [endOfMatch(AUTH_SCHEME, text, quoted), closingQuote(text, quoted, text.slice(start, quoted))];
  }
  if (isAt(NO_SECRET)) return undefined;
  if (separator === ">") return upTo(IN_XML);
  if (nameQuote)
    return separator.includes(":") && nameQuote.endsWith("'") && isAt(/[A-Za-z]/y) ? undefined : upTo(IN_JSON);
  const before = text.slice(Math.max(0, index - 16), index);
  const beginsLine = /(?:^|\n)[ \t]*$/.test(before);
  if (separator.trim() === ":") {
    if (/authorization$|cookie$/i.test(name)) return upTo(IN_HEADER, endOfMatch(AUTH_SCHEME, text, start));
    if (beginsLine) return upTo(TO_LINE_END);
    return isAt(SENTENCE) || (/\([^()]*$/.test(before) && isAt(REFUSAL_END)) ? undefined : upTo(WORD);
  }
  if (name.startsWith("-") || (/^[A-Z\d]+_[A-Z\d_]+$/.test(name) && separator === "="))
    return [start, shellValueEnd(text, index, start)];
  // With spaces around it, `=` is more often SQL's, and is left to its grammar.
  if (separator !== "=" && !beginsLine && !/; *$/.test(before)) return undefined;
  return upTo(beginsLine && /\n/.test(before) ? TO_LINE_END : IN_LIST);
}

function namesSecret(text: string, { 1: name = "", 3: separator = "", index }: RegExpExecArray): boolean {
  if (name === "--auth" || (/^(?:Set-)?Cookie$/.test(name) && separator === ": ")) return true;
  if (separator === " " && /^--(?:skip|ask|no)-/.test(name)) return false;
  const wordBefore = /^key$/i.test(name) ? (/\w+ $/.exec(text.slice(Math.max(0, index - 16), index))?.[0] ?? "") : "";
  return isSecretName(wordBefore + name);
}

function* namedValues(text: string): Generator<Range> {
  const labels = new RegExp(LABEL);
  for (let label = labels.exec(text); label; label = labels.exec(text)) {
    const range = namesSecret(text, label) ? valueAfter(text, label) : undefined;
    if (!range || range[1] <= range[0]) continue;
    yield range;
    labels.lastIndex = range[1];
  }
}

/** What images and installers print. A generated password can hold any character, so most take the rest of the line. */
const ANNOUNCEMENTS = [
  /\b(?:generated|temporary|random|initial|root|admin|default) (?:\w{1,20} ){0,2}password(?: (?:is|was|set|generated|for|has)\b[^\n]{0,100}?)? ?(?::|=>)\s{1,16}(\S[^\r\n]*)/dgi,
  /\bpassword for (?:[^\s:]{1,80} ){0,2}[^\s:]{1,80}:[ \t]+(\S+)[ \r]*$/dgim,
  // No word of a sentence has a digit or a capital in it.
  /\b[Pp]assword (?:is|(?:is |was |has been )?(?:set|changed) to) (?!['"])((?=\S{1,64}\d|\S{0,64}[a-z][A-Z])\S{6,9999})/dg,
  /\buser with ((?=\S{1,64}\d|\S{0,64}[a-z][A-Z])\S{6,9999}) password\b/dg,
  /\bwsrep_sst_auth (?:set )?to '([^\r\n]{1,200})'/dg,
  /\bpassword (?:is|was|has been)(?: set to| now)? ?:[ \t]+(\S[^\r\n]*)/dgi,
  /\bpassword (?:for \S{1,80} )?(?:is|to|set to|is set to) ['"]([^\r\n]{1,200})['"]/dgi,
];

const CLIENT =
  /(?<![\w.-]|lib\/)(?:mysql|mariadb|mariabackup|xtrabackup|innobackupex|mydumper|myloader|mycli)[\w.-]{0,24}['"]?(?=\s)/;
const COMMAND_PART = new RegExp(String.raw`(${CLIENT.source}|\s-u ?[\w'"])|(\n|&&|[|;] )|(?<=\s['"]?)-p(?=\S)`, "g");
const COMMANDS = [
  /\b(?:mysql|mariadb-)admin\b[^\n]{0,200}? password +(?:'([^'\n]*)|"([^"\n]*)|([^\s'"-]\S*))/dg,
  /\bopenssl\b[^\n|]{0,200}? -k +(?:'([^'\n]*)|"([^"\n]*)|(\S+))/dgi,
  /\bsshpass -p ?(?:'([^'\n]*)|"([^"\n]*)|(\S+))/dg,
  /\bcurl\b[^\n]{0,200}? (?:-u ?|--user )['"]?[^\s:]{1,80}:([^\s'"]+)/dg,
];

/** `-pSECRET`, which is a password only after one of the database's programs or a user name. */
function* shortOptions(text: string): Generator<Range> {
  const parts = new RegExp(COMMAND_PART);
  let isClient = false;
  for (let part = parts.exec(text); part; part = parts.exec(text)) {
    if (part[0] !== "-p") isClient = part[1] !== undefined || (isClient && text[part.index - 1] === "\\");
    else if (isClient) {
      const range: Range = [parts.lastIndex, shellValueEnd(text, part.index, parts.lastIndex)];
      if (range[1] > range[0]) yield range;
      parts.lastIndex = range[1];
    }
  }
}

/** A setting as an object, as in a container's environment. */
const NAME_AND_VALUE = /"(?:name|key)"\s{0,8}:\s{0,8}"([\w.-]{1,128})"\s{0,8},\s{0,64}"value"\s{0,8}:\s{0,8}"/gi;

export function* labelledSecrets(text: string): Generator<Range> {
  yield* namedValues(text);
  for (const { 0: opening, 1: name = "", index } of text.matchAll(NAME_AND_VALUE))
    if (isSecretName(name)) yield [index + opening.length, closingQuote(text, index + opening.length, '"')];
  if (text.includes("-p")) yield* shortOptions(text);
  for (const pattern of [...ANNOUNCEMENTS, ...COMMANDS]) yield* groupsOf(pattern, text);
}

const TYPED_COMMAND = new RegExp(String.raw`${CLIENT.source} +-[^;\n]*`, "g");

/** A client's command line that was typed into a statement. It ends at a `;`, so that it cannot hide the next statement. */
export function* typedCommandSecrets(sql: string): Generator<Range> {
  for (const { 0: command, index } of sql.matchAll(TYPED_COMMAND))
    if (/ -(?:[uh]|-\w)|^\S+ +-p\S+(?: +\w+)? *$/.test(command))
      for (const [start, end] of labelledSecrets(command)) yield [index + start, index + end];
}
