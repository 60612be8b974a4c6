import { endOfMatch, groupsOf, type Range } from "./masking.js";

// Values that show what they are, wherever they stand.
// A count such as `{12,}` needs an upper limit, or a word of megabytes overflows the pattern's stack.

/** How the tokens of well-known services begin. */
const TOKEN_PREFIXES = (
  "ghp_ gho_ ghu_ ghs_ ghr_ github_pat_ glpat- xoxb- xoxp- xoxa- xoxs- xapp- sk_live_ sk_test_ rk_live_ rk_test_ whsec_ " +
  "sk-proj- sk-ant- AIza ya29. GOCSPX- hvs. hvb. npm_ pypi- shpat_ dop_v1_ dckr_pat_ hooks.slack.com/services/"
).split(" ");
/** The names of the methods in `$2y$10$...` and the like. */
const HASH_METHODS = "1 2a 2b 2x 2y 5 6 7 y A P H S apr1 argon2i argon2d argon2id scrypt pbkdf2".split(" ");

export const VALUE_HINTS = [
  ...TOKEN_PREFIXES,
  ...HASH_METHODS.map((method) => `$${method}$`),
  ...[..."0123456789abcdef"].flatMap((digit) => [`'*${digit}`, `"*${digit}`]),
  ...[
    "://",
    ":\\/",
    ":\\\\/",
    "sig=",
    "signature=",
    "static key",
    "jdbc:",
    "@tcp(",
    "@unix(",
    "bearer ",
    "basic ",
    "eyj",
    "akia",
    "pbkdf2",
    "sha}",
  ],
];

const VALUES = [
  new RegExp(
    String.raw`(?<![\w-])((?:${TOKEN_PREFIXES.join("|").replaceAll(".", "\\.")})(?=[\w./-]{0,40}[A-Z\d])[\w./-]{12,9999})`,
    "dg",
  ),
  /\b(AKIA[A-Z\d]{16})\b/dg,
  // A JSON web token, also one that is cut off.
  /(?<![\w-])(eyJ[\w-]{8,9999}\.[\w.-]*|eyJ(?:hbGci|0eXAi|raWQi)[\w-]*)/dg,
  // No word of a sentence has a digit or a capital in it, or is so long.
  /\b(?:Bearer|bearer|BEARER) {1,8}((?=[\w.~+/-]{1,24}[A-Z\d_]|[\w.~+/-]{20})[\w.~+/-]{6,9999}=*)/dg,
  new RegExp(String.raw`(?<![\w$])(\$(?:${HASH_METHODS.join("|")}|pbkdf2-\w{1,8})\$[\w$./+=,-]{12,9999})`, "dg"),
  /\b(pbkdf2[_:]sha\d{1,3}[$:][\w$./+=]{8,9999})|(\{S?SHA\}[\w/+=]{20,9999})/dg,
  /(?<=^|['"])(\*[\dA-Fa-f]{40}\b|\*[\dA-F]{8,39}$)/dg,
  /^Bearer ([\w.~+/-]+=*)$/dgi,
  // A token in the place of a URL's user, and the signature that makes a URL a key.
  /\bhttps?:\/\/([\w-]{20,256})@|[?&](?:sig|(?:X-Amz-|X-Goog-)?Signature)=([\w%+/=-]{16,9999})/dg,
  // Galera's address of a state transfer, `user:password@host`.
  /(?:SST request: '?[\w-]{1,32}\||--address '?)[\w.-]{1,80}:(\S{1,128})@/dg,
  /jdbc:oracle:\w{1,8}:\w{1,128}\/([^@\n]{1,512})/dg,
  // The Go driver's `user:password@tcp(host)`.
  /(?<![^\s'"=])[\w.-]{1,80}:(?!\/\/)([^\s'"]{1,128})@(?:tcp|unix)\(/dg,
];

const BASIC = /\bBasic {1,8}([A-Za-z\d+/]{8,9999}={0,2})/dgi;

function* basicLogins(text: string): Generator<Range> {
  for (const range of groupsOf(BASIC, text))
    if (/^[!-9;-~]+:[ -~]+$/.test(Buffer.from(text.slice(...range), "base64").toString("latin1"))) yield range;
}

const KEY_EDGE = /-{4,5} ?(BEGIN|END) [A-Za-z\d ]{0,32}(?:PRIVATE KEY(?: BLOCK)?|Static key V1) ?-{4,5}/g;
const CUT_KEY = /(?:[\s\\]|(?:Proc-Type|DEK-Info): [\w,-]*|[A-Za-z\d+/=]{16,9999}|[A-Za-z\d+/=]+(?=$|['"]|\.\.\.))/y;

function endOfCutKey(text: string, start: number): number {
  let end = start;
  for (let at = start; ; ) {
    const next = endOfMatch(CUT_KEY, text, at);
    if (next === at) return end;
    if (/\S/.test(text.charAt(at))) end = next;
    at = next;
  }
}

/** The body of each private key in PEM form. The text may lack its beginning or its end. */
function* privateKeys(text: string): Generator<Range> {
  const edges = [...text.matchAll(KEY_EDGE)];
  for (const [at, { 0: line, 1: kind, index }] of edges.entries()) {
    const [start, next] = [index + line.length, edges[at + 1]];
    if (kind === "BEGIN") yield [start, next?.[1] === "END" ? next.index : endOfCutKey(text, start)];
    else if (at === 0 && /^[A-Za-z\d+/=\s]*$/.test(text.slice(0, index))) yield [0, index];
  }
}

/** Whether a text is known to have been cut off. */
type Ending = "whole" | "cut" | "unknown";

/** JSON may escape the slashes. */
const URL_USER = /(?<=([a-z]{0,8})):\\?\/\\?\/[^\s:/'"[]{0,256}:/gi;
const LONGEST_PASSWORD = 512;
const PORT = /^\d{1,5}(?![\w!#$%^&*+=~-])/;
const WITHOUT_LOGIN = /^(?:tcp|ssl|udp|gcomm|file|unix)$/i;

/** How much of what follows `scheme://name:` is a password. `ending` is that of `rest`. */
function passwordLength(scheme: string, rest: string, ending: Ending): number {
  const word = rest.slice(0, endOfMatch(/[^\s'"]*/y, rest, 0));
  const isLast = ending === "cut" || (ending === "unknown" && word === rest);
  const isWeb = /^https?$/i.test(scheme);
  const inWord = word.lastIndexOf("@", isWeb ? word.indexOf("/", word.indexOf("@")) >>> 0 : Infinity);
  if (PORT.test(rest)) return (isWeb || WITHOUT_LOGIN.test(scheme)) && /^\d+[/?,]/.test(rest) ? 0 : inWord;
  if (isWeb || WITHOUT_LOGIN.test(scheme)) return inWord < 0 && isWeb && isLast && word === rest ? word.length : inWord;
  if (inWord >= 0 && ((word === rest && ending !== "cut") || /^@[\w.-]+[:/]/.test(word.slice(inWord)))) return inWord;
  // A database's URL is not encoded, so its password can hold anything.
  return isLast ? rest.length : rest.lastIndexOf("@");
}

/** `scheme://user:password@host`. No guess goes past its line, or past the next URL. */
function* urlPasswords(text: string, ending: Ending): Generator<Range> {
  for (const { 0: opening, 1: scheme = "", index } of text.matchAll(URL_USER)) {
    const start = index + opening.length;
    const [rest = ""] = text.slice(start, start + LONGEST_PASSWORD).split(/\n|:\/\//, 1);
    yield [start, start + passwordLength(scheme, rest, start + rest.length === text.length ? ending : "whole")];
  }
}

export function* secretValues(text: string, ending: Ending): Generator<Range> {
  for (const pattern of VALUES) yield* groupsOf(pattern, text);
  for (const found of [basicLogins(text), privateKeys(text), urlPasswords(text, ending)])
    for (const range of found) if (range[1] > range[0]) yield range;
}
