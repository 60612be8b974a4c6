export interface Login {
  user: string;
  host: string;
  database: string;
  /** The error's number, if the message is a refusal. */
  refusal?: number;
}

/** Longer than any message made of names. It bounds the patterns' work. */
const LONGEST_MESSAGE = 2048;

const DENIED = /^Access denied for user '([\s\S]*)'@'([^'\s]*)'(?: \(using password: \w+\)| to database '([\s\S]*)')?$/;
const ABORTED = /^Aborted connection \d+ to db: '([\s\S]*?)' user: '([\s\S]*)' host: '([^'\s]*)'.*\)\.?$/;
const CONNECTED =
  /^([\s\S]*?)@([^@\s]*) (?:as .*? )?on(?: ([\s\S]*?))?(?: using (?:[\w/-]+|Named Pipe|Shared Memory))?$/;

// With `lc_messages`, the words around the names are those of any of 27 languages. The names and their quotes stay.
const WORDS = String.raw`(?:[^'@\d\n:[]|(?<=\p{Ll})')`;
const DENIED_TRANSLATED = new RegExp(
  String.raw`^(${WORDS}{0,48}?(?:: )?)(?<!\p{Ll})'([\s\S]*)'@'([^'\s]*)'` +
    // The database, which Swedish alone does not quote; or whether there was a password.
    String.raw`(?:([^'@\n]{0,60})(?:'([\s\S]*)'(?!\))|(?<=databasen )(\S+)))?([^'@\n]{0,90}(?:'\p{L}+'\))?)$`,
  "u",
);
const ABORTED_TRANSLATED = new RegExp(
  String.raw`^(${WORDS}{1,32} \d+ [^'\n]{1,32} )''?([\s\S]*?)'[^'\n]{1,24} '([\s\S]*)'(?: - 'host'|[^'\n]{1,16}) '([^'\s]*)'.* \(.*\)[^'()]{0,20}$`,
  "u",
);
/** Most messages are never translated, and some of those name an account too. No translation has these words. */
const ENGLISH = /\b(?:user|the|to|is|not|failed|denied|account|definer|plugin|entry|ignoring|using(?! password))\b/i;
/** A refusal of a client that gave no password. It is the one thing that the structure does not tell. */
export const WITHOUT_PASSWORD =
  /[ '](?:NO|NON|NE|NEE|NEI|NEJ|NEM|Nein|NIE|NU|NÃO|EI|LA|ΟΧΙ|НЕТ|НІ|არა|नहीं|아니오|不)'?\)$/;

const ACCESS_DENIED = 1045;
const DATABASE_ACCESS_DENIED = 1044;

function refusalOf(user: string, host: string, database = ""): Login {
  return { user, host, database, refusal: database ? DATABASE_ACCESS_DENIED : ACCESS_DENIED };
}

function sessionOf(user: string, host: string, database: string): Login {
  return { user, host, database: database === "unconnected" ? "" : database };
}

function inEnglish(text: string): Login | undefined {
  const denied = DENIED.exec(text);
  if (denied) return refusalOf(denied[1] ?? "", denied[2] ?? "", denied[3]);
  const [aborted, database = "", user = "", host = ""] = ABORTED.exec(text) ?? [];
  return aborted ? sessionOf(user, host, database) : undefined;
}

function deniedInTranslation(text: string): Login | undefined {
  const [, before = "", user = "", host = "", between = "", quoted, bare, after = ""] =
    DENIED_TRANSLATED.exec(text) ?? [];
  const words = `${before} ${between} ${after}`;
  return /\p{L}/u.test(words) && !ENGLISH.test(words) ? refusalOf(user, host, quoted ?? bare) : undefined;
}

function abortedInTranslation(text: string): Login | undefined {
  const [, before, database = "", user = "", host = ""] = ABORTED_TRANSLATED.exec(text) ?? [];
  return before && !ENGLISH.test(before) ? sessionOf(user, host, database) : undefined;
}

/** The names in a whole `Access denied` or `Aborted connection` message, in any language. */
export function loginOfMessage(message: string): Login | undefined {
  if (message.length > LONGEST_MESSAGE || !message.includes("'")) return undefined;
  const text = message.trimEnd();
  return inEnglish(text) ?? abortedInTranslation(text) ?? deniedInTranslation(text);
}

export function isAbortedConnection(message: string): boolean {
  const login = loginOfMessage(message);
  return login ? login.refusal === undefined : message.startsWith("Aborted connection ");
}

/** The names in the whole argument of a general log's Connect. */
export function loginOfConnect(argument: string): Login | undefined {
  const text = argument.trimEnd();
  if (text.length > LONGEST_MESSAGE || text.startsWith("Access denied for user '")) return loginOfMessage(text);
  const refused = text.includes("'@'") && deniedInTranslation(text);
  if (refused) return refused;
  const [connected, user = "", host = "", database = ""] = CONNECTED.exec(text) ?? [];
  return connected ? { user, host, database } : undefined;
}
