import type { EventBatch } from "../../model/event-batch.js";
import { isTableEvent, type LogRecord, OP, runsStatement, type StatementDigest } from "../../model/record.js";
import { HIDES_STATEMENTS } from "../../parsers/sql/compound.js";
import { assignmentsIn } from "../../parsers/sql/statements.js";
import { wordOf } from "../../parsers/sql/tokens.js";
import { holdsStatements, statementsWhere } from "../inner-statements.js";
import { type Statement, statementsOf } from "../record-text.js";
import { namesPlugin } from "./audit-switches.js";
import { type StateEvent, shortened, stateEventOf } from "./state-event.js";

const { AUDIT_CONFIG, READ } = OP;

export interface ConfigChange {
  /** A variable's name after `server_audit_`, `plugin`, or one of the plugin's tables. */
  subject: string;
  /** Undefined for an expression, and for a table. */
  value: string | undefined;
  failed?: boolean;
}

const PLUGIN_TABLE = /^mysql\.server_audit_(?:filters|users)$/;

const MESSAGES: [RegExp, string][] = [
  [/^server_audit_incl_users set to '(.*)'\.$/, "incl_users"],
  [/^server_audit_excl_users set to '(.*)'\.$/, "excl_users"],
  [/^Log file name was changed to '(.*)'\.$/, "file_path"],
  [/^Output was redirected to '(.*)'$/, "output_type"],
  [/^Log file rotations was changed to '(.*)'\.$/, "file_rotations"],
  [/^Log file rotate size was changed to '(.*)'\.$/, "file_rotate_size"],
  [/^Log file buffer size was changed to '(.*)'\.$/, "file_buffer_size"],
  [/^Query log limit was changed to '(.*)'\.$/, "query_log_limit"],
  [/^SysLog facility was changed from .* to '(.*)'\.$/, "syslog_facility"],
  [/^SysLog priority was changed from .* to '(.*)'\.$/, "syslog_priority"],
  [/^SYSY?LOG ident was changed to '(.*)'$/, "syslog_ident"],
  [/^Logging mode was changed from \d+ to (\d+)\.$/, "mode"],
];

/** Where Enterprise Audit's records spell a variable otherwise. */
const SPELLINGS = new Map([
  ["rotate_size", "file_rotate_size"],
  ["file_rotattions", "file_rotations"],
]);

function changesOfMessage(text: string): ConfigChange[] {
  const message = /^server_audit: (.{1,2048})/.exec(text)?.[1]?.trimEnd() ?? "";
  return MESSAGES.flatMap(([pattern, subject]) =>
    pattern.test(message) ? [{ subject, value: pattern.exec(message)?.[1] }] : [],
  );
}

function changesOfStatement({ sql, tokens, tables }: Statement): ConfigChange[] {
  const verb = wordOf(tokens[0]);
  if (verb === "install" || verb === "uninstall")
    return namesPlugin(sql, tokens) ? [{ subject: "plugin", value: verb }] : [];
  const isOwn = (name: string) => PLUGIN_TABLE.test(name) || (name === "mysql.plugin" && namesPlugin(sql, tokens));
  return [
    ...tables
      .filter(({ name, written }) => written && isOwn(name))
      .map(({ name }) => ({ subject: name, value: undefined })),
    ...assignmentsIn(sql, tokens)
      .filter(({ global, variable }) => global && variable.startsWith("server_audit_"))
      .map(({ variable, written }) => ({ subject: variable.slice("server_audit_".length), value: written })),
  ];
}

const SETTING_THE_LIMIT = ["set global server_audit_query_log_limit =", "set @@global.server_audit_query_log_limit ="];

/** A tiny limit cuts the very statement that sets it. What is left is no SQL, and yet it worked. */
function isCutSetting(fingerprint: string): boolean {
  return fingerprint.length >= "set g".length && SETTING_THE_LIMIT.some((whole) => whole.startsWith(fingerprint));
}

/** What a record of any log says was changed, or was asked to be, in the audit plugin's set-up. */
export function configChangesOf(record: LogRecord): ConfigChange[] {
  const { log, operation, text, database, user } = record;
  if (log === "error") return changesOfMessage(text);
  if (operation === "AUDIT_CONFIG") {
    const [, failed, key = "", value] = /^(failed )?(\w+)=([\s\S]*)$/.exec(text) ?? [];
    // Without a user it is the plugin noting its settings in a new file.
    return key && user
      ? [{ subject: SPELLINGS.get(key) ?? key.toLowerCase(), value, failed: failed !== undefined }]
      : [];
  }
  const table = `${database}.${text.split("|")[0]}`;
  if (isTableEvent(OP[operation]))
    return operation !== "READ" && PLUGIN_TABLE.test(table) ? [{ subject: table, value: undefined }] : [];
  if (log === "audit" && record.retcode === 0 && isCutSetting(record.fingerprint))
    return [{ subject: "query_log_limit", value: String(Buffer.byteLength(text)) }];
  return statementsOf(record).flatMap(changesOfStatement);
}

function mayChange({ verb, fingerprint, multiple }: StatementDigest): boolean {
  if (verb === "SELECT" && !multiple) return false;
  if ((multiple || verb === "EXECUTE" || verb === "SET") && HIDES_STATEMENTS.test(fingerprint)) return true;
  return (
    /server_audit|install |\bplugin\b/.test(fingerprint) ||
    isCutSetting(fingerprint) ||
    (verb === "SET" && fingerprint.includes("…"))
  );
}

/** More than these of one record are not kept, except for the last change of each setting. */
const MOST_STATEMENTS = 100;

/** The state event of a record, if it has a change. That of a long text has only the statements that matter. */
function changeEventOf(record: LogRecord): StateEvent | undefined {
  if (!holdsStatements(record))
    return configChangesOf(record).length > 0 ? stateEventOf("audit-config", record) : undefined;
  // Splitting a text takes far longer than this.
  if (!/server_audit/i.test(record.text)) return undefined;
  const all = statementsWhere(record, mayChange).filter((each) => configChangesOf(each).length > 0);
  const lastOnes = new Map(all.flatMap((each) => configChangesOf(each).map(({ subject }) => [subject, each] as const)));
  const isLast = new Set(lastOnes.values());
  const kept = all.filter((each, at) => at < MOST_STATEMENTS || isLast.has(each));
  if (kept.length === 0) return undefined;
  // A block's result says nothing of a statement in it, which may not even have run.
  const retcode = kept.some((each) => each.retcode === null) ? null : record.retcode;
  const inDatabase = (each: LogRecord, at: number) =>
    each.database === (kept[at - 1] ?? record).database ? "" : `USE \`${each.database}\`;\n`;
  // A block that the plugin has cut may end in half a value.
  const isKeptWhole =
    shortened(record).text === record.text &&
    statementsOf(record).flatMap(changesOfStatement).length === kept.flatMap(configChangesOf).length;
  const text = isKeptWhole
    ? record.text
    : kept.map((each, at) => inDatabase(each, at) + shortened(each).text).join("\n;\n");
  return { kind: "audit-config", record: { ...record, retcode, text } };
}

export function scanForConfigChanges(batch: EventBatch, from: number, stateEvents: StateEvent[]): void {
  const candidates = batch.digests.values.map(mayChange);
  const systemSchema = batch.databases.values.indexOf("mysql");
  const { operation, digest, database, length } = batch;
  if (!candidates.includes(true) && systemSchema < 0 && !operation.subarray(from, length).includes(AUDIT_CONFIG))
    return;
  for (let row = from; row < length; row++) {
    const code = operation[row] as number;
    const isCandidate =
      (candidates[digest[row] as number] && runsStatement(code)) ||
      code === AUDIT_CONFIG ||
      (database[row] === systemSchema && code !== READ && isTableEvent(code));
    if (!isCandidate) continue;
    const stateEvent = changeEventOf(batch.recordAt(row));
    if (stateEvent) stateEvents.push(stateEvent);
  }
}
