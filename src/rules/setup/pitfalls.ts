import { isUnread } from "../../model/probe.js";
import type { Pitfall, ServerFacts } from "../../model/setup.js";
import { logrotateRuleFor } from "../../parsers/logrotate.js";
import { listOf } from "../../util/wording.js";
import { advice } from "../probe/advice.js";
import type { LogPlaces } from "./log-places.js";
import { type ServerOption, whyHistoryIsShort } from "./options.js";
import { scopeOf } from "./scope.js";
import type { LogZone } from "./zone.js";

type Warning = string | false | undefined;

function remoteFiles({ machine, snapshot }: ServerFacts): Warning {
  return (
    !machine &&
    `The files of ${snapshot.variables.hostname} are not on this machine, so the config file only probes it. Their permissions and logrotate were not checked. Run init on the server's own machine. For a container, mount its data directory here, and list the logs under paths as this machine sees them.`
  );
}

function logrotateFight({ snapshot }: ServerFacts, { audit }: LogPlaces): Warning {
  const { rotatedBy, now, planned } = audit;
  if (!rotatedBy) return false;
  const harm = rotatedBy.truncates
    ? "Records that are written between its copy and its truncation are lost without a trace."
    : "FLUSH LOGS does not make the plugin open a new file, so it goes on writing to the renamed one, and those records are lost once that is compressed or deleted.";
  const twice = snapshot.variables.server_audit_file_rotations === "0" ? "" : ", which the plugin rotates itself";
  const fix =
    now !== undefined && now !== planned
      ? "The option file below gives the audit log a name that logrotate leaves alone."
      : "Take the audit log out of that file, and let the plugin rotate it.";
  return `logrotate (${rotatedBy.file}) rotates ${now ?? planned}${twice}. ${harm} ${fix}`;
}

function truncatedLogs({ machine }: ServerFacts, { error, general }: LogPlaces): Warning {
  const cut = [error.planned, general].flatMap((path) => {
    const rule = path ? logrotateRuleFor(path, machine?.logrotate ?? []) : undefined;
    return rule?.truncates ? `${path} (${rule.file})` : [];
  });
  return (
    cut.length > 0 &&
    `logrotate uses copytruncate for ${listOf(cut)}. Lines between its copy and its truncation are lost without a trace. Use create, with FLUSH LOGS in postrotate.`
  );
}

function passwordChanges({ snapshot }: ServerFacts): Warning {
  const scope = snapshot.plugin && scopeOf(snapshot);
  if (!scope || isUnread(scope) || scope.hasPasswordChanges) return false;
  return snapshot.filters
    ? "The default filter leaves out ALTER USER or SET PASSWORD, so a password can be changed unseen. Let it log both DDL and DCL; dbwitness filters explain shows what it logs."
    : `server_audit_events is ${snapshot.variables.server_audit_events}, so a password can be changed unseen. Only QUERY logs ALTER USER and SET PASSWORD; QUERY_DCL and QUERY_DDL do not.`;
}

function unseen({ snapshot, account }: ServerFacts): Warning {
  const parts = {
    "Enterprise Audit's filters, and so what is audited": snapshot.filters,
    "open transactions and encryption": snapshot.transactions,
    "which accounts require TLS": snapshot.plainAccounts,
    "who can edit the filters": snapshot.filters && snapshot.filterEditors,
  };
  const hidden = Object.entries(parts).flatMap(([what, part]) => (isUnread(part) ? `${what} (${part.unread})` : []));
  return hidden.length > 0 && `${account.user}@${account.host} could not see ${hidden.join("; ")}.`;
}

function doubtfulZone({ snapshot }: ServerFacts, { name, source, agrees }: LogZone): Warning {
  const own = `the server's clock over the last year, which it calls ${snapshot.variables.system_time_zone}`;
  if (agrees) return false;
  return source === "given"
    ? `The time zone ${name} does not agree with ${own}. Records would get wrong times. Leave out --tz, or correct tz in the config file.`
    : `No known time zone agrees with ${own}. The config file has the present offset, ${name}, which is wrong for part of the year. Set tz before the first run.`;
}

function overridden({ machine }: ServerFacts, options: readonly ServerOption[]): Warning {
  const given = machine?.commandLine ?? [];
  if (given.includes("no_defaults"))
    return "The server runs with --no-defaults, and reads no option file. Put the options below on its command line.";
  const beaten = options.filter(({ name, adds }) => adds && name !== "plugin_load_add" && given.includes(name));
  return (
    beaten.length > 0 &&
    `The server's command line sets ${beaten.map(({ name }) => name).join(", ")}, and wins over any option file. Change it there.`
  );
}

export function pitfallsOf(
  facts: ServerFacts,
  places: LogPlaces,
  options: readonly ServerOption[],
  zone: LogZone,
): Pitfall[] {
  const { snapshot, machine } = facts;
  const [short, unread] = [whyHistoryIsShort(facts), machine?.unreadLogrotate ?? []];
  const caches = advice(snapshot).some(({ check, result }) => check === "query-cache" && result === "warning");
  const warnings: Record<string, Warning> = {
    "remote-files": remoteFiles(facts),
    "not-seen": unseen(facts),
    journal:
      places.journal &&
      machine?.journalFault &&
      `The server's messages go to the journal, and none could be read there. ${machine.journalFault} If that cannot be mended, set log_error, and run init again.`,
    "time-zone": doubtfulZone(facts, zone),
    "plugin-missing":
      machine?.lacksPlugin &&
      `${snapshot.variables.plugin_dir} has no server_audit.so. Install it first, or the server will not start with the option file below.`,
    "rotation-history":
      short &&
      `The plugin's ${short}. If dbwitness is stopped for longer than that lasts, records are deleted before it has read them.`,
    logrotate: logrotateFight(facts, places),
    copytruncate: truncatedLogs(facts, places),
    "logrotate-not-seen":
      unread.length > 0 && `Whether logrotate touches the audit log is not known: ${listOf(unread)} could not be read.`,
    "password-changes": passwordChanges(facts),
    "query-cache": caches && "The query cache is on. A read that it answers leaves no table event in the audit log.",
    "command-line": overridden(facts, options),
  };
  return Object.entries(warnings).flatMap(([name, detail]) => (detail ? { name, detail } : []));
}
