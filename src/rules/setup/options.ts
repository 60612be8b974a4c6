import { isUnread } from "../../model/probe.js";
import type { ServerFacts } from "../../model/setup.js";
import { describeDuration, HOUR } from "../../util/time.js";
import { numeral } from "../../util/wording.js";
import { rotation } from "../probe/advice.js";
import { BINLOG_NAME, ERROR_FILE, type LogPlaces, pathIn } from "./log-places.js";
import { scopeOf } from "./scope.js";

const ROTATE_SIZE = 100e6;
/** The plugin's default. With more, it would name its files `.01` and leave those named `.1` for ever. */
const ROTATIONS = 9;
/** An upgrade or a reboot can take this long. */
const SHORTEST_HISTORY = HOUR;
const QUERY_LIMIT = 16_384;
const BINLOG_DAYS = 10;

/** A line of the recommended option file. */
export interface ServerOption {
  name: string;
  value: string;
  /** What it would add. Undefined for a line that only keeps a present setting across restarts. */
  adds: string | undefined;
}

function option(name: string, value: string | number, isChange: boolean, adds: string): ServerOption {
  return { name, value: String(value), adds: isChange ? adds : undefined };
}

/** Why the plugin's rotation may delete records while dbwitness is stopped. */
export function whyHistoryIsShort({ snapshot, machine }: ServerFacts): string | undefined {
  const [result, detail] = rotation(snapshot.variables);
  const history = machine?.auditHistory ?? Infinity;
  const pace = `the rotated files reach back only ${describeDuration(Math.min(history, SHORTEST_HISTORY))}`;
  if (history < SHORTEST_HISTORY) return `${detail}, and ${pace}`;
  return result === "warning" ? detail : undefined;
}

function rotationOptions(facts: ServerFacts, { audit }: LogPlaces): ServerOption[] {
  const { variables } = facts.snapshot;
  const [size, files] = [variables.server_audit_file_rotate_size, variables.server_audit_file_rotations].map(Number);
  // A file that logrotate no longer rotates would grow without end.
  const needsOwn = files === 0 && audit.planned !== audit.now;
  const isShort = audit.now === undefined || needsOwn || whyHistoryIsShort(facts) !== undefined;
  const isFast = (facts.machine?.auditHistory ?? Infinity) < SHORTEST_HISTORY;
  const newSize = isShort ? Math.max(ROTATE_SIZE, (size || 0) * (isFast ? 10 : 1)) : Number(size);
  const newFiles = isShort ? Math.max(ROTATIONS, files || 0) : Number(files);
  const adds = `No record is lost while dbwitness is stopped, until the server has written ${numeral(Math.round((newSize * newFiles) / 1e6))} MB. The disk needs room for that.`;
  return [
    option("server_audit_file_rotate_size", newSize, newSize !== size, adds),
    option("server_audit_file_rotations", newFiles, newSize === size && newFiles !== files, adds),
  ];
}

/** Enterprise Audit takes its scope from its filter tables. */
function scopeOptions({ snapshot }: ServerFacts): ServerOption[] {
  if (snapshot.filters) return [];
  const { plugin, variables } = snapshot;
  const scope = plugin && scopeOf(snapshot);
  const known = isUnread(scope) ? undefined : scope;
  const isWhole = known?.lacking.length === 0;
  const events = isWhole ? (variables.server_audit_events ?? "") : "CONNECT,QUERY,TABLE";
  return [
    option("server_audit_events", events, !isWhole, "Every login and statement is audited, password changes too."),
    ...(known?.userLists ?? []).map((name) => option(name, "", true, "The statements of every user are audited.")),
  ];
}

function auditOptions(facts: ServerFacts, places: LogPlaces): ServerOption[] {
  const { plugin, variables } = facts.snapshot;
  const { datadir = "", server_audit_file_path: setting = "", server_audit_output_type: output = "file" } = variables;
  const { now, planned } = places.audit;
  const limit = Number(variables.server_audit_query_log_limit ?? 1);
  const cutsShort = limit > 0 && limit < QUERY_LIMIT;
  const inDatadir = planned.slice(planned.lastIndexOf("/") + 1);
  const path = planned === now && setting ? setting : pathIn(datadir, inDatadir) === planned ? inDatadir : planned;
  const whyMoved = now ? "logrotate leaves this name alone." : "The records are kept where the config file looks.";
  return [
    // Loading it twice puts an error in the log at each start.
    ...(plugin ? [] : [option("plugin_load_add", "server_audit", true, "The server can write an audit log.")]),
    option(
      "server_audit",
      "FORCE_PLUS_PERMANENT",
      plugin?.loadOption !== "FORCE_PLUS_PERMANENT",
      "Nobody can uninstall the plugin, and the server does not start without it.",
    ),
    option("server_audit_logging", "ON", variables.server_audit_logging !== "ON", "Auditing is on from each start."),
    option(
      "server_audit_output_type",
      "file",
      output.toLowerCase() !== "file",
      "The records go to a file, where none is dropped under load. Syslog then gets them no more.",
    ),
    option("server_audit_file_path", path, planned !== now, whyMoved),
    ...scopeOptions(facts),
    option(
      "server_audit_query_log_limit",
      cutsShort ? QUERY_LIMIT : limit,
      cutsShort,
      "Statements are kept up to 16 KB, so that less can hide behind a long comment.",
    ),
    ...rotationOptions(facts, places),
  ];
}

/** The whole option file. A setting that is right today is in it too, since it may come from a SET GLOBAL. */
export function recommendedOptions(facts: ServerFacts, places: LogPlaces): ServerOption[] {
  const { error, binlog } = places;
  const { variables } = facts.snapshot;
  const expires = Number(variables.expire_logs_days) > 0;
  // A stock server has a cache that is off but has a size, and the plugin goes by the size.
  const hasIdleCache = variables.query_cache_type === "OFF" && Number(variables.query_cache_size) > 0;
  const noCache = option(
    "query_cache_size",
    0,
    true,
    "The query cache is off already. The plugin then no longer warns that it may hide reads.",
  );
  const errorLog = option(
    "log_error",
    ERROR_FILE,
    true,
    "Shows when the server was down or crashed, and when auditing was switched off. The messages then no longer go to standard error, which is what docker logs shows.",
  );
  const binaryLog = option(
    "log_bin",
    BINLOG_NAME,
    true,
    "Shows what was changed while auditing was off. It costs disk space and some write speed, and creating a function or a trigger then needs SUPER, unless log_bin_trust_function_creators is ON.",
  );
  // log_basename or an old log_bin_index would put it elsewhere, and the server does not tell of them while the log is off.
  const index = option("log_bin_index", `${BINLOG_NAME}.index`, true, "The binary log is where the config file looks.");
  const expiry = option("expire_logs_days", BINLOG_DAYS, true, "Old binary logs do not fill the disk.");
  return [
    ...auditOptions(facts, places),
    ...(hasIdleCache ? [noCache] : []),
    ...(error.planned && !error.now ? [errorLog] : []),
    ...(binlog.planned && !binlog.now ? [binaryLog, index, ...(expires ? [] : [expiry])] : []),
  ];
}
