import { logsOnlyToTable } from "../../model/probe.js";
import type { LogrotateRule, ServerFacts } from "../../model/setup.js";
import { logrotateRuleFor } from "../../parsers/logrotate.js";

/** The plugin's own default, in the data directory. The server can always write there. */
const AUDIT_FILE = "server_audit.log";
/** A pattern such as `*.log` does not match it. */
const UNROTATED_AUDIT_FILE = "server_audit.trail";
/** MariaDB's own logrotate file knows this name. */
export const ERROR_FILE = "mariadb.log";
export const BINLOG_NAME = "mariadb-bin";

/** The file that the server writes a log to now, if any, and the one that it uses with the recommended options. */
export interface LogPlace {
  now: string | undefined;
  planned: string | undefined;
}

export interface LogPlaces {
  audit: LogPlace & { planned: string; rotatedBy: LogrotateRule | undefined };
  error: LogPlace;
  /** The unit whose journal has the error log. */
  journal: string | undefined;
  general: string | undefined;
  generalIsTable: boolean;
  /** Its index file. An encrypted log has none that we could use. */
  binlog: LogPlace;
}

/** The server takes a relative path from its data directory. */
export function pathIn(datadir: string, name: string): string {
  const parts: string[] = [];
  for (const part of (name.startsWith("/") ? name : `${datadir}/${name}`).split("/"))
    if (part === "..") parts.pop();
    else if (part !== "" && part !== ".") parts.push(part);
  return `/${parts.join("/")}`;
}

/** Undefined for no name, and for a device or a stream, which cannot be followed. */
function fileIn(datadir: string, name: string | undefined): string | undefined {
  const path = name && name !== "stderr" ? pathIn(datadir, name) : undefined;
  return path === undefined || /^\/(?:dev\/(?!shm\/)|proc\/)/.test(path) ? undefined : path;
}

function auditPlace({ snapshot: { variables, status }, machine }: ServerFacts): LogPlaces["audit"] {
  const { datadir = "", server_audit_file_path: setting, server_audit_output_type: output } = variables;
  const isFile = output?.toLowerCase() === "file";
  // The setting can name a folder, and then only the status has the file.
  const name = (isFile && status.server_audit_current_log) || setting?.replace(/\/$/, `/${AUDIT_FILE}`) || AUDIT_FILE;
  const named = fileIn(datadir, name);
  const own = named ?? pathIn(datadir, AUDIT_FILE);
  const ruleFor = (path: string) => logrotateRuleFor(path, machine?.logrotate ?? []);
  const choices = [own, pathIn(own, `../${UNROTATED_AUDIT_FILE}`), pathIn(datadir, AUDIT_FILE)];
  // With no rotations of its own, the plugin leaves the file to logrotate, and copytruncate keeps it open.
  const isLeftToLogrotate = variables.server_audit_file_rotations === "0" && ruleFor(own)?.truncates;
  const planned = isLeftToLogrotate ? own : (choices.find((path) => !ruleFor(path)) ?? own);
  const now = isFile ? named : undefined;
  return { now, planned, rotatedBy: ruleFor(now ?? planned) ?? ruleFor(planned) };
}

export function logPlacesOf(facts: ServerFacts): LogPlaces {
  const { variables } = facts.snapshot;
  const { datadir = "", log_output: output = "" } = variables;
  const error = fileIn(datadir, variables.log_error);
  const journal = error === undefined && variables.log_error !== "/dev/null" ? facts.machine?.unit : undefined;
  const hasGeneral = variables.general_log === "ON" && !output.includes("NONE");
  const isEncrypted = variables.encrypt_binlog === "ON";
  const index = variables.log_bin === "ON" && !isEncrypted ? fileIn(datadir, variables.log_bin_index) : undefined;
  return {
    audit: auditPlace(facts),
    error: { now: error, planned: journal ? undefined : (error ?? pathIn(datadir, ERROR_FILE)) },
    journal,
    general: hasGeneral && output.includes("FILE") ? fileIn(datadir, variables.general_log_file) : undefined,
    generalIsTable: hasGeneral && logsOnlyToTable(variables),
    binlog: { now: index, planned: isEncrypted ? undefined : (index ?? pathIn(datadir, `${BINLOG_NAME}.index`)) },
  };
}

/** The text logs to follow, so that one config file is right both before and after the change. */
export function followedFiles({ audit, error, general }: LogPlaces): string[] {
  return [...new Set([audit.now, audit.planned, error.planned, general].flatMap((path) => path ?? []))];
}
