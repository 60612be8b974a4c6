import { resolve } from "node:path";
import type { Journal } from "../../model/journal.js";
import { UserError } from "../../util/errors.js";

export interface JournalOptions {
  /** A systemd unit whose journal is read too. It belongs to the server of the other logs. */
  journal?: string;
  /** Where that journal is, if it is not this machine's: a folder of journal files, or one machine's file in it. */
  journalDirectory?: string;
}

export interface JournalsOptions extends JournalOptions {
  /** The journals of some servers, by name. */
  serverJournals?: Record<string, JournalOptions | undefined>;
}

/** A journal that cannot be read. The server's files still can. */
export class JournalError extends UserError {}

/** Like a log's path, a journal may appear later. */
export class NoJournalError extends JournalError {}

const UNIT_NAME = /^[\w:.@\\-]{1,255}$/;

export function journalOf({ journal, journalDirectory, serverJournals = {} }: JournalsOptions): Journal | undefined {
  const hasUnit = journal !== undefined || Object.values(serverJournals).some((each) => each?.journal !== undefined);
  if (!hasUnit && journalDirectory !== undefined)
    throw new UserError("A journal folder needs a unit. Name it too, as in --journal mariadb or journal: mariadb.");
  if (journal === undefined) return undefined;
  if (!UNIT_NAME.test(journal))
    throw new UserError(`"${journal}" cannot be the name of a systemd unit. Give one whole name, such as mariadb.`);
  return {
    unit: /\.(?:service|scope)$/.test(journal) ? journal : `${journal}.service`,
    directory: journalDirectory === undefined ? undefined : resolve(journalDirectory),
  };
}

/** The journals that were given under a server's name. */
export function journalsByServer({ serverJournals = {}, journalDirectory }: JournalsOptions): Map<string, Journal> {
  return new Map(
    Object.entries(serverJournals).flatMap(([server, options = {}]) => {
      const journal = journalOf(options);
      const directory = journal?.directory ?? (journalDirectory && resolve(journalDirectory));
      return journal ? [[server, { ...journal, directory }]] : [];
    }),
  );
}

export function asksForJournal(options: JournalsOptions): boolean {
  return journalOf(options) !== undefined || journalsByServer(options).size > 0;
}

export function describeJournal({ unit, directory }: Journal): string {
  return `the journal of ${unit}${directory === undefined ? "" : ` in ${directory}`}`;
}

export function describeNoEntries({ unit, directory }: Journal): string {
  return `The journal${directory === undefined ? "" : ` in ${directory}`} has no entry of ${unit}. Check the name: "systemctl status" shows it, and an alias does not do.`;
}
