import { Option } from "commander";
import { SEVERITIES } from "../model/results.js";
import {
  another,
  commaSeparated,
  connectionId,
  events,
  notEmpty,
  pattern,
  seconds,
  someSeconds,
  year,
} from "./flag-values.js";

export const FORMATS = ["table", "json", "jsonl", "csv"] as const;
export type Format = (typeof FORMATS)[number];

/** An option that remembers the type of its value. */
type Flag<Value> = Option & { value?: Value };

function flag<Value = string>(
  syntax: string,
  description: string,
  read?: (text: string, earlier?: never) => Value,
): Flag<Value> {
  const option = new Option(syntax, description);
  return read ? option.argParser((text, earlier) => read(text, earlier as never)) : option;
}

function choice<const Value extends string>(
  syntax: string,
  description: string,
  values: readonly Value[],
): Flag<Value> {
  return new Option(syntax, description).choices(values);
}

/** A copy of a flag, for a command in which it means something else. */
export function reworded(option: Option, description: string, flags = option.flags): Option {
  return Object.assign(new Option(flags), option, { description, flags });
}

/** Every command's flags. `reworded` gives one another description. */
export const FLAGS = {
  server: flag("--server <name>", "only this server", notEmpty),
  tz: flag("--tz <zone>", "the time zone of --from, --to and tables (default: this machine's)"),
  format: choice("--format <format>", "how to print results", FORMATS).default("table"),
  user: flag("--user <name>", "only this user; may be repeated", another),
  out: flag("--out <file>", "where to write it, or -", notEmpty).makeOptionMandatory(),
  logrotate: flag(
    "--logrotate <file>",
    "logrotate's config, a file or a folder (default: /etc/logrotate.conf)",
    notEmpty,
  ),
  verify: flag<boolean>("--verify", "verify the store first"),
  skipVerify: flag<boolean>("--skip-verify", "do not verify the store first"),
  yes: flag<boolean>("--yes", "do not ask"),
  dryRun: flag<boolean>("--dry-run", "only say what would go"),
  pem: flag<boolean>("--pem", "as PEM, for openssl"),
  brokers: flag("--brokers <host:port,...>", "Kafka's brokers", commaSeparated).env("DBWITNESS_BROKERS"),
  topic: flag("--topic <name>", "the topic that shippers write (default: dbwitness)", notEmpty),
  group: flag("--group <name>", "the workers' consumer group (default: dbwitness)", notEmpty),
  rawTopic: flag(
    "--raw-topic <name>",
    "also read log lines that Filebeat, Vector, Fluent Bit or rsyslog put here",
    another,
  ),
  state: flag("--state <dir>", "the shipper's folder (default: ~/.local/share/dbwitness-shipper)", notEmpty),
  sendEvery: flag("--send-every <duration>", "how long records are gathered (default: 1s)", someSeconds),
  reviewEvery: flag(
    "--review-every <duration>",
    "how often the rules run when nothing urgent has come (default: 10s)",
    someSeconds,
  ),
  report: flag("--report <file>", "also write an HTML report", notEmpty),
  key: flag(
    "--key <file>",
    "the signing key, made by the first write (default: in the store's or the shipper's folder)",
    notEmpty,
  ).env("DBWITNESS_KEY"),
  publicKey: flag("--public-key <id|file>", "a key that may have signed; may be repeated", another),
  heads: flag("--heads <file>", "published chain tips, which the store must still have", another),
  logs: flag<string[]>("--logs <path...>", "also check these log files against what was read of them"),
  headWebhook: flag("--head-webhook <url>", "post the tip of each signed chain here"),
  verifyEvery: flag("--verify-every <duration>", "how often to verify the store, or 0 (default: 24h)", seconds),
  signEvery: flag(
    "--sign-every <duration>",
    "how often quiet logs are signed and chain tips posted (default: 10m)",
    someSeconds,
  ),
  keep: flag("--keep <duration>", "drop records older than this, such as 7y", seconds),
  keepGeneral: flag("--keep-general <duration>", "the same for the general log, such as 90d", seconds),
  probe: flag("--probe <url>", "also ask this server, such as mariadb://dbwitness@db1, and send it canaries", another),
  probeInterval: flag("--probe-interval <duration>", "how often (default: 30s)", someSeconds),
  defaultsFile: flag("--defaults-file <file>", "an option file with the user and password, under [client]"),
  timeout: flag("--timeout <duration>", "how long to wait for the server (default: 10s)", someSeconds),
  expectEvents: flag("--expect-events <list>", "the policy: what must be audited, as in server_audit_events", events),
  allowExcluded: flag("--allow-excluded <users>", "the policy: who need not be audited", commaSeparated),
  filters: flag("--filters <file>", "Enterprise Audit's filters, so that only what they log is expected", another),
  account: flag("--account <user@host>", "the account, as it connects (default: one with no assignment)"),
  event: flag("--event <type>", "a connection or table event, such as FAILED_CONNECT or WRITE").conflicts("statement"),
  table: flag("--table <database.table>", "the table of --event"),
  statement: flag("--statement <sql>", "a statement"),
  database: flag("--database <name>", "the default database of --statement"),
  connection: flag("--connection <id>", "print this session's statements instead, with its pauses", connectionId),
  serverPattern: flag(
    "--server-pattern <regex>",
    "name each file's server by the first group that this matches in its path",
    pattern,
  ).conflicts("server"),
  binlog: flag(
    "--binlog <path>",
    "also read binary logs: a file, their index file or a folder; may be repeated",
    another,
  ),
  journal: flag("--journal <unit>", "also read a systemd unit's journal, such as mariadb", notEmpty),
  journalDirectory: flag(
    "--journal-directory <dir>",
    "the folder of that journal, or one machine's file in it (default: this machine's)",
    notEmpty,
  ),
  year: flag("--year <year>", "the year of a syslog file's first line", year),
  timestampFormat: flag(
    "--timestamp-format <format>",
    "the server_audit_timestamp_format, if it does not begin with the year",
  ),
  webhook: flag("--webhook <url>", "post alerts here as JSON; $DBWITNESS_WEBHOOK_SECRET, if set, signs them", another),
  webhookSecretFile: flag("--webhook-secret-file <file>", "sign with the key in this file instead"),
  slack: flag("--slack <url>", "post alerts to this Slack-compatible webhook", another),
  alertmanager: flag("--alertmanager <url>", "post alerts to this Prometheus Alertmanager", another),
  listen: flag("--listen <address>", "serve /metrics and /healthz at host:port, or off (default: 127.0.0.1:9877)"),
  ui: flag<string | true>(
    "--ui [address]",
    "also serve the local page, and print its address (default: 127.0.0.1:9878)",
  ),
  note: flag("--note <text>", "why; it is kept with the evidence", notEmpty).makeOptionMandatory(),
  by: flag("--by <name>", "who (default: your user name)", notEmpty),
  for: flag("--for <duration>", "how long it lasts, such as 2h", seconds).conflicts("to"),
  store: flag(
    "--store <dir|url>",
    "a folder, or a ClickHouse server's http(s) URL (default: ~/.local/share/dbwitness)",
    notEmpty,
  ).env("DBWITNESS_STORE"),
  from: flag("--from <time>", "show from this date or time on, or for the last span such as 7d"),
  to: flag("--to <time>", "show up to this time, or through this date"),
  config: flag("--config <file>", "a YAML file of settings; flags win over it").env("DBWITNESS_CONFIG"),
  logLevel: choice("--log-level <level>", "which messages go to stderr", ["info", "warn", "error", "silent"]).default(
    "info",
  ),
  logFormat: choice("--log-format <format>", "of messages on stderr (default: text on a terminal, else json)", [
    "text",
    "json",
  ]),
  maskLiterals: flag<boolean>("--mask-literals", "mask every literal and comment, for logs that hold personal data"),
  longTransaction: flag("--long-transaction <duration>", "report transactions open this long (default: 60s)", seconds),
  transactionFloor: flag("--transaction-floor <duration>", "store transactions open this long (default: 5s)", seconds),
  failOn: choice(
    "--fail-on <severity>",
    "exit 1 if a finding is this severe or more, or findings are out of date",
    SEVERITIES,
  ),
  severity: choice("--severity <severity>", "only findings this severe or more", SEVERITIES),
  rule: flag("--rule <id>", "only this rule's findings"),
};

/** The flags' values, as the command line gives them. */
export type Flags = { [Name in keyof typeof FLAGS]?: (typeof FLAGS)[Name]["value"] } & { format: Format };
