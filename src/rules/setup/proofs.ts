import { describeKinds } from "../../model/audit-scope.js";
import { type Check, isUnread } from "../../model/probe.js";
import type { ServerFacts } from "../../model/setup.js";
import { auditChecks } from "../probe/audit-checks.js";
import type { LogPlaces } from "./log-places.js";
import { scopeOf } from "./scope.js";

type Answer = [result: "yes" | "partly" | "no" | "unknown", detail: string];

/** One of an auditor's questions, and whether this server's logs can answer it as things stand. */
export interface Proof {
  name: string;
  question: string;
  result: Answer[0];
  detail: string;
}

/** The checks that say that no record is kept, or that some are lost. */
const OF_THE_TRAIL = ["plugin-loaded", "logging-on", "plugin-active", "destination", "audit-file", "filters-load"];
const OF_THE_SCOPE = ["users", "query-limit", "writes-succeed"];

function whoDidWhat(
  { snapshot, machine }: ServerFacts,
  { audit, journal }: LogPlaces,
  checks: readonly Check[],
): Answer {
  const among = (names: string[]) => names.flatMap((name) => checks.filter(({ check }) => check === name));
  const broken = among(OF_THE_TRAIL).find(({ result }) => result === "failed");
  if (broken) return ["no", broken.detail];
  const isInJournal = journal !== undefined && snapshot.variables.server_audit_output_type?.toLowerCase() === "syslog";
  if (isInJournal && machine?.journalFault) return ["unknown", "records go to the journal, which could not be read"];
  if (audit.now === undefined && !isInJournal)
    return [
      "no",
      `${among(["destination"])[0]?.detail}, which the config file does not follow. Add the file that they end up in under paths, or use the option file below`,
    ];
  const scope = scopeOf(snapshot);
  if (isUnread(scope)) return ["unknown", `what is audited could not be seen: ${scope.unread}`];
  const unseen = among(["audit-file"]).find(({ result }) => result === "not checked");
  const narrowings = [
    ...(isInJournal ? [`records go to the journal of ${journal}, which drops them under load`] : []),
    ...(scope.lacking.length > 0 ? [`not audited: ${describeKinds(scope.lacking)}`] : []),
    ...among(OF_THE_SCOPE).flatMap(({ result, detail }) => (result === "failed" || result === "warning" ? detail : [])),
  ];
  if (narrowings.length > 0) return ["partly", narrowings.join("; ")];
  if (unseen) return ["unknown", `the settings are right, but ${unseen.detail}`];
  return ["yes", `every login and statement goes to ${audit.now}`];
}

function passwordChanges(
  { snapshot }: ServerFacts,
  { audit }: LogPlaces,
  checks: readonly Check[],
  [trail]: Answer,
): Answer {
  if (trail === "no") return ["no", "that needs the audit log"];
  const scope = scopeOf(snapshot);
  if (isUnread(scope)) return ["unknown", "what is audited could not be seen"];
  if (!scope.hasPasswordChanges) return ["no", "ALTER USER and SET PASSWORD are not both audited"];
  if (trail === "unknown") return ["unknown", "they are audited, but the audit log could not be seen"];
  const isNarrowed = checks.some(({ check, result }) => OF_THE_SCOPE.includes(check) && result !== "passed");
  return isNarrowed || audit.now === undefined
    ? ["partly", "only as far as other statements are audited"]
    : ["yes", "ALTER USER and SET PASSWORD are audited"];
}

function downtime({ machine }: ServerFacts, { error, journal }: LogPlaces): Answer {
  if (error.now) return ["yes", `the error log is ${error.now}`];
  if (journal && machine?.journalFault) return ["unknown", `no entry of ${journal} could be read in the journal`];
  if (journal) return ["yes", `the error log is in the journal of ${journal}`];
  const why =
    machine && !machine.commandLine
      ? "and we may not see whether its messages go to a systemd journal; run init as root to find out"
      : "and no systemd unit was found whose journal has its messages";
  return ["no", `the server has no error log file, ${why}`];
}

function fromBinlog({ binlogFilters: filters }: ServerFacts, index: string): Answer {
  if (isUnread(filters))
    return ["unknown", `the binary log is on, but to see whether it leaves databases out ${filters.unread}`];
  if (filters.length > 0) return ["partly", `the binary log leaves databases out: ${filters.join(", and ")}`];
  return ["yes", `the binary log is listed in ${index}. An administrator can bypass it`];
}

function changesInGaps(facts: ServerFacts, { binlog, general, generalIsTable }: LogPlaces): Answer {
  if (general || generalIsTable) return ["yes", "from the general log"];
  if (binlog.now) return fromBinlog(facts, binlog.now);
  const isEncrypted = facts.snapshot.variables.encrypt_binlog === "ON";
  return ["no", isEncrypted ? "encrypt_binlog is ON, and such a log cannot be read" : "the binary log is off"];
}

function readsInGaps({ general, generalIsTable }: LogPlaces): Answer {
  if (general) return ["yes", `the general log is ${general}`];
  if (generalIsTable) return ["yes", "the probe reads the general log from mysql.general_log, with the grant below"];
  return ["no", "only a general log shows that. It is large and has passwords in clear, so it is not recommended"];
}

function completeness({ snapshot }: ServerFacts, [trail]: Answer): Answer {
  if (trail === "no") return ["no", "that needs the audit log"];
  if (!snapshot.counters) return ["no", "the server's counters can be used only from MariaDB 10.4 on"];
  const how = "the probe compares the server's counters with the audit log";
  if (trail === "unknown") return ["unknown", "that depends on the audit log"];
  return trail === "yes" ? ["yes", how] : ["partly", `${how}, but only for what is audited for all users`];
}

export function proofsOf(facts: ServerFacts, places: LogPlaces): Proof[] {
  const checks = auditChecks(facts.snapshot, undefined, {});
  const trail = whoDidWhat(facts, places, checks);
  const ofFiles = (answer: Answer): Answer =>
    facts.machine || answer[0] === "no" ? answer : ["no", `not from this machine. On the server's own: ${answer[1]}`];
  const reads = readsInGaps(places);
  const answers: [name: string, question: string, Answer][] = [
    ["auditing-on", "Whether auditing is on", ["yes", "the probe asks the server every 30 seconds"]],
    ["statements", "Who ran what", ofFiles(trail)],
    ["password-changes", "Who changed a password", ofFiles(passwordChanges(facts, places, checks, trail))],
    ["completeness", "That no record is missing", ofFiles(completeness(facts, trail))],
    ["downtime", "When the server was down", ofFiles(downtime(facts, places))],
    ["changes-in-gaps", "What was changed in a gap", ofFiles(changesInGaps(facts, places))],
    ["reads-in-gaps", "What was read in a gap", places.generalIsTable ? reads : ofFiles(reads)],
  ];
  return answers.map(([name, question, [result, detail]]) => ({ name, question, result, detail }));
}
