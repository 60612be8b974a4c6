import type { Account } from "./filter-tables.js";
import type { Snapshot, Unread } from "./probe.js";

/** The system account that the systemd unit runs as. */
export const SERVICE_USER = "dbwitness";

/** How far the server's own clock was ahead of UTC at some time, in milliseconds. */
export interface ZoneSample {
  time: number;
  offset: number;
}

/** One block of logrotate's config. */
export interface LogrotateRule {
  file: string;
  patterns: string[];
  /** It has `copytruncate`. */
  truncates: boolean;
}

/** What the server's machine shows of it. */
export interface MachineFacts {
  /** Set only if the server's standard error goes to this systemd unit's journal. */
  unit: string | undefined;
  /** Why we could read no entry of that unit. */
  journalFault: string | undefined;
  /** The names of the options on its command line, with `_`. Undefined where we may not see its process. */
  commandLine: string[] | undefined;
  /** Where options go so that they win: a new file in a folder that it includes, or else the end of its own file. */
  optionsAt: { path: string; isNew: boolean } | undefined;
  lacksPlugin: boolean;
  /** How far back the audit files reach, in milliseconds, once the plugin has begun to delete them. */
  auditHistory: number | undefined;
  logrotate: LogrotateRule[];
  /** Files of logrotate's config that we may not read. */
  unreadLogrotate: string[];
}

export interface ServerFacts {
  snapshot: Snapshot;
  /** The account that the server took our login for. */
  account: Account & { isAdministrator: boolean };
  zoneSamples: ZoneSample[];
  /** The options that keep some databases out of the binary log, as in `binlog_ignore_db is test`. */
  binlogFilters: string[] | Unread;
  /** Undefined if the server's files are not on this machine. */
  machine: MachineFacts | undefined;
}

/** A file or folder that must be used to reach a log, the socket or a password. */
export interface PathAccess {
  path: string;
  /** As `chmod` writes it. A folder on the way needs only `x`. */
  needs: "r" | "rx" | "x" | "rw";
  mode: number;
  /** Names, or numbers where there are none. */
  owner: string;
  group: string;
  isDeniedToUs: boolean;
}

/** Something that bites people, or that could not be seen. */
export interface Pitfall {
  name: string;
  detail: string;
  /** A shell command that mends it. */
  command?: string;
}
