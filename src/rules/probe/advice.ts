import { type Check, isUnread, type Snapshot, type Unread } from "../../model/probe.js";
import { countOf, listOf } from "../../util/wording.js";
import { checksOf, type Outcome } from "./audit-checks.js";

/** A busy server writes this much in minutes, which is then all the time that an outage of the reader may last. */
const LEAST_HISTORY = 100e6;
const LONG_HISTORY_LIST = 100_000;

function warnIf(isBad: boolean, detail: string): Outcome {
  return [isBad ? "warning" : "passed", detail];
}

function noneOf(names: string[] | Unread, what: string): Outcome {
  return isUnread(names)
    ? ["not checked", names.unread]
    : warnIf(names.length > 0, `${what}: ${listOf(names) || "none"}`);
}

export function rotation({
  server_audit_file_rotations: files,
  server_audit_file_rotate_size: size,
  server_audit_output_type: output,
}: Snapshot["variables"]): Outcome {
  if (files === undefined || output?.toLowerCase() !== "file") return ["not checked", "the plugin writes no file"];
  const kept = (Number(files) + 1) * Number(size);
  return Number(files) === 0
    ? ["passed", "the plugin deletes no file"]
    : warnIf(kept < LEAST_HISTORY, `rotation keeps about ${Math.round(kept / 1e6)} MB of the audit log`);
}

function tls({ variables, status }: Snapshot): Outcome {
  const { have_ssl: available, tls_version: versions = "" } = variables;
  // MySQL 8.4 and later have no `have_ssl`. There, a server with TLS tells when its certificate ends.
  return (available === undefined ? status.ssl_server_not_after : available === "YES")
    ? warnIf(/TLSv1(?:\.[01])?(?:,|$)/.test(versions), `the server accepts ${versions || "TLS"}`)
    : ["warning", "TLS is off"];
}

/** What would make auditing, and the data, harder to tamper with. */
export function advice(snapshot: Snapshot): Check[] {
  const { plugin, variables, status, filters, filterEditors, plainAccounts, tablespaces } = snapshot;
  const spaces = (which: (space: { encrypted: boolean; hasOldKey: boolean }) => boolean) =>
    isUnread(tablespaces) ? tablespaces : tablespaces.filter(which).map(({ name }) => name.replace("/", "."));
  const caches = variables.query_cache_type !== "OFF" && Number(variables.query_cache_size) > 0;
  const history = Number(status.innodb_history_list_length);
  const permanent = plugin?.loadOption === "FORCE_PLUS_PERMANENT";
  return checksOf("advice", {
    "plugin-permanent": plugin
      ? warnIf(
          !permanent,
          permanent ? "it cannot be uninstalled" : "it can be uninstalled; set server_audit=FORCE_PLUS_PERMANENT",
        )
      : ["not checked", "the plugin is not loaded"],
    "query-cache": warnIf(caches, caches ? "it is on, and hides table reads" : "it is off"),
    "rotation-history": rotation(variables),
    "filter-editors": filters
      ? noneOf(filterEditors, "accounts that can edit the filter tables")
      : ["not checked", "only Enterprise Audit has filter tables"],
    tls: tls(snapshot),
    "accounts-require-tls":
      variables.require_secure_transport === "ON"
        ? ["passed", "require_secure_transport is ON"]
        : noneOf(plainAccounts, "remote accounts that do not require TLS"),
    "tablespaces-encrypted": noneOf(
      spaces(({ encrypted }) => !encrypted),
      "unencrypted tables",
    ),
    "key-versions": noneOf(
      spaces(({ hasOldKey }) => hasOldKey),
      "tables with an old key version",
    ),
    "history-length": Number.isNaN(history)
      ? ["not checked", "the server does not give it"]
      : warnIf(history > LONG_HISTORY_LIST, `InnoDB has ${countOf(history, "transaction")} to purge`),
  });
}
