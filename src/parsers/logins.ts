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

const ACCESS_DENIED = 1045;
const DATABASE_ACCESS_DENIED = 1044;

/** The names in a whole `Access denied` or `Aborted connection` message. */
export function loginOfMessage(text: string): Login | undefined {
  if (text.length > LONGEST_MESSAGE) return undefined;
  const denied = DENIED.exec(text.trimEnd());
  if (denied) {
    const [, user = "", host = "", database] = denied;
    return { user, host, database: database ?? "", refusal: database ? DATABASE_ACCESS_DENIED : ACCESS_DENIED };
  }
  const [aborted, database = "", user = "", host = ""] = ABORTED.exec(text.trimEnd()) ?? [];
  return aborted ? { user, host, database: database === "unconnected" ? "" : database } : undefined;
}

/** The names in the whole argument of a general log's Connect. */
export function loginOfConnect(argument: string): Login | undefined {
  const text = argument.trimEnd();
  if (text.length > LONGEST_MESSAGE || text.startsWith("Access denied for user '")) return loginOfMessage(text);
  const [connected, user = "", host = "", database = ""] = CONNECTED.exec(text) ?? [];
  return connected ? { user, host, database } : undefined;
}
