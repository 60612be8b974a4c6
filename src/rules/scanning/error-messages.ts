import type { LogRecord } from "../../model/record.js";
import { killOf } from "../../parsers/error/kill-notices.js";
import type { LifecycleKind, PluginKind } from "./state-event.js";

const PLUGIN_PREFIX = "server_audit: ";

const PLUGIN_MESSAGES: [RegExp, PluginKind][] = [
  [/^MariaDB Audit Plugin version \S+(?: \w+)? STARTED\.$/, "plugin-loaded"],
  [/^STOPPED$/, "plugin-unloaded"],
  [/^logging started to the /, "logging-started"],
  [/^logging was stopped\.$/, "logging-stopped"],
  [/^(?:Buffer resize failed\. )?Logging was disabled\.+$/, "logging-disabled"],
  [/^Could not create file /, "file-not-created"],
  [
    /^(?:Log file name was changed to|Reverting log filename back to|SYSY?LOG ident was changed to) /,
    "destination-changed",
  ],
  [/^Output was redirected to /, "output-redirected"],
  [/^Filters aren't loaded, logging everything/, "filters-log-everything"],
  [/^Filters aren't loaded, plugin is disabled/, "filters-plugin-disabled"],
  [/^Filters aren't loaded, logging can't be enabled/, "filters-logging-refused"],
  [/^can't load filters - old filters are saved/, "filters-old-kept"],
  [
    /^(?:Unknown (?:filter function|option) |Syntax error in filter|Bad JSON syntax|Events can only be)/,
    "filter-fault",
  ],
  [/^(?:Table filter |Invalid table filter|Table name is too long|Competing TABLES|Filter's name is)/, "filter-fault"],
  [/^Can't (?:parse filter's|find filter|load data from mysql\.server_audit_)/, "filter-fault"],
];

// Anchored at the start, where no client's text can stand.
const SERVER_MESSAGES: [RegExp, LifecycleKind][] = [
  [
    /^(?:Starting MariaDB \d\S* .*as process \d|\S+ \((?:server|mysqld) \S+\) (?:starting|initializing of server in progress) as process \d)/,
    "server-starting",
  ],
  [/^\S+: ready for connections\./, "server-ready"],
  [/^\S+(?: \((?:initiated by: )?.*\))?: Normal shutdown\.?$|^Received SHUTDOWN from user /, "shutdown-begun"],
  [/^\S+: Shutdown complete\b/, "shutdown-complete"],
  [/^Aborting$/, "start-aborted"],
  [/^(?:\S+: Can't lock aria control file|InnoDB: Unable to lock |Do you already have another )/, "data-in-use"],
  [/^\S+ got (?:signal \d|exception 0x)/, "fatal-signal"],
  [/^(?:InnoDB: )?Starting (?:table )?crash recovery|^InnoDB: Database was not shut ?down normally/, "crash-recovery"],
];

const PROGRAM = String.raw`^\S*(?:mariadbd|mysqld)[\w.-]*`;

/** `lc_messages` translates three notes. Each begins with the program's name, and has a form of its own. */
const TRANSLATED_NOTES: [RegExp, LifecycleKind][] = [
  [new RegExp(String.raw`${PROGRAM}[:：][^'\n]+\n[^'\n]{1,16}'\d+\.\d`), "server-ready"],
  [new RegExp(String.raw`${PROGRAM}(?: \(.*\): |（.*）:)[^\d:\n]{2,48}(?:\n|$)`), "shutdown-begun"],
  [new RegExp(String.raw`${PROGRAM}(?:: |：)[^\d:./\n]{2,48}(?:\n|$)`), "closing-note"],
];

/** What an error-log record says of the server's start and stop, or of its audit plugin. */
export function kindOfMessage({ text, operation }: LogRecord): LifecycleKind | PluginKind | undefined {
  if (operation === "UNPARSED") return undefined;
  // MySQL 8 puts a code and a subsystem before the message, and Aurora a place in its source after it.
  const line = (text.slice(0, 1024).split("\n")[0] ?? "")
    .trimEnd()
    .replaceAll("\u00a0", " ")
    .replace(/^\[MY-\d+\] \[\w+\] | \(\w+\.cc:\d+\)$/g, "");
  const fromPlugin = line.startsWith(PLUGIN_PREFIX);
  const message = fromPlugin ? line.slice(PLUGIN_PREFIX.length) : line;
  const kind = (fromPlugin ? PLUGIN_MESSAGES : SERVER_MESSAGES).find(([pattern]) => pattern.test(message))?.[1];
  if (kind || fromPlugin) return kind;
  if (killOf(line)) return "killed";
  const opening = operation === "NOTE" ? text.slice(0, 1024).replaceAll("\r", "") : "";
  return TRANSLATED_NOTES.find(([pattern]) => pattern.test(opening))?.[1];
}
