import { hostname } from "node:os";
import type { Journal } from "../../model/journal.js";
import { UserError } from "../../util/errors.js";
import type { Name } from "../files/server-names.js";
import type { ParseOptions } from "../options.js";
import { journalFiles } from "./journal-files.js";
import { checkJournalctl, lastEntry } from "./journalctl.js";
import { describeJournal, describeNoEntries, journalOf, journalsByServer, NoJournalError } from "./options.js";

/** A journal that nothing keeps us from reading. */
export interface OpenJournal extends Journal {
  hasEntries: boolean;
  /** The machine that wrote the unit's last entry. */
  host?: string;
  /** Why it is not there at all, if it is not. */
  absence?: string;
}

export async function openJournal(journal: Journal): Promise<OpenJournal> {
  await checkJournalctl();
  try {
    const last = await lastEntry(journal, journalFiles(journal));
    return { ...journal, hasEntries: last !== undefined, host: last?.host };
  } catch (error) {
    if (error instanceof NoJournalError) return { ...journal, hasEntries: false, absence: error.message };
    throw error;
  }
}

export interface JournalOwners {
  /** The servers of the other logs, less those that have only a folder's name. */
  others: Iterable<string>;
  /** The servers under which a journal is stored already. */
  stored?(journal: Journal): Promise<string[]>;
}

async function ownerOf(journal: OpenJournal, { others, stored }: JournalOwners): Promise<string> {
  const ofOthers = [...new Set(others)];
  // A container's host name changes, so a journal stays with its server.
  const names = ofOthers.length > 0 ? ofOthers : ((await stored?.(journal)) ?? []);
  if (names.length > 1)
    throw new UserError(
      `The journal could belong to ${names.join(" or ")}. Say whose it is with --server, or give each server its journal in the config file.`,
    );
  return names[0] ?? (journal.directory === undefined ? undefined : journal.host) ?? hostname();
}

/** Checks the journals that the options ask for, and gives them by server. Of `serverJournals`, only those that are `wanted`. */
export async function openJournals(
  options: ParseOptions,
  owners: JournalOwners,
  isWanted: (server: string) => boolean = () => true,
): Promise<Map<string, OpenJournal>> {
  const journals = new Map<string, OpenJournal>();
  for (const [server, journal] of journalsByServer(options))
    if (isWanted(server)) journals.set(server, await openJournal(journal));
  const given = journalOf(options);
  if (!given) return journals;
  const journal = await openJournal(given);
  const server = options.server ?? (await ownerOf(journal, owners));
  const other = journals.get(server);
  if (other && other.unit !== journal.unit)
    throw new UserError(`${server} has ${describeJournal(other)} in the config file, and can have no second one.`);
  return journals.set(server, journal);
}

/** For a command that reads once. `named` are its files. The config file may list many more servers than are read now. */
export async function openJournalsBeside(
  named: readonly Name[],
  options: ParseOptions,
  stored?: JournalOwners["stored"],
): Promise<Map<string, OpenJournal>> {
  const servers = new Set([
    ...named.map(({ server }) => server),
    ...(options.server === undefined ? [] : [options.server]),
  ]);
  const others = named.flatMap(({ server, namedAfter }) => (namedAfter === undefined ? server : []));
  const journals = await openJournals(
    options,
    { others, stored },
    (server) => servers.size === 0 || servers.has(server),
  );
  for (const journal of journals.values()) {
    if (journal.absence) throw new UserError(journal.absence);
    // Its entries may all have been vacuumed since they were read, and then there can be a loss to report.
    if (journal.hasEntries || (await stored?.(journal))?.length) continue;
    if (named.length === 0 && journals.size === 1) throw new UserError(describeNoEntries(journal));
    options.notices?.warn(describeNoEntries(journal));
  }
  if (named.length + journals.size === 0)
    throw new UserError(`Nothing to read. The config file gives ${options.server} no journal.`);
  return journals;
}
