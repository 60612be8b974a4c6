/** One systemd unit's entries in a journal. */
export interface Journal {
  /** With its suffix, as in `mariadb.service`. */
  unit: string;
  /** A folder of journal files, or one file with its rotated forms. Without it, the journal is this machine's. */
  directory?: string;
}

const PREFIX = "journal:";

/** What records from a journal have as their `file`. The path of a real file is absolute. */
export function pathOfJournal({ unit, directory }: Journal): string {
  return `${PREFIX}${unit}${directory === undefined ? "" : `:${directory}`}`;
}

export function isJournalPath(path: string): boolean {
  return path.startsWith(PREFIX);
}
