import type { LogRecord } from "../model/record.js";
import type { History } from "./history.js";
import type { RuleOptions } from "./settings.js";

/** A record, which happens `times` times, `every` so many seconds. */
export interface Sample extends Partial<Pick<LogRecord, "log" | "operation" | "user" | "host" | "database" | "text">> {
  retcode?: number;
  times?: number;
  every?: number;
}

/**
 * One step of an example. Text alone is a statement that worked, in the audit log. Each step comes a second after the one
 * before, or `after` so many seconds, and has the next query id unless it gives its own.
 */
export type Step =
  | string
  | (Sample & { after?: number; queryId?: number })
  /** For what no log line can show: a few words, and what the rule is then told. */
  | { given: string; history: Partial<History> };

/** Steps that together must give a finding, and similar steps that must not. The tests run them, and the rules page shows them. */
export interface Examples {
  fires: Step[];
  silent: Step[];
  /** The settings in the config file that both need. */
  options?: RuleOptions;
}

export function errorLog(text: string, operation: Sample["operation"] = "NOTE"): Step {
  return { log: "error", operation, text };
}

export function inBothLogs(text: string): Step[] {
  return [
    { log: "general", text },
    { text, after: 0 },
  ];
}

export const STARTING = errorLog("Starting MariaDB 11.4.5-MariaDB source revision 0771110 as process 7");
export const READY = errorLog("mariadbd: ready for connections.");
export const BOOT = [STARTING, errorLog("server_audit: logging started to the file server_audit.log."), READY];
export const SHUTDOWN = [
  errorLog("mariadbd (initiated by: root): Normal shutdown"),
  errorLog("mariadbd: Shutdown complete"),
];
