import { Option } from "commander";
import { SEVERITIES, type Severity } from "../model/results.js";
import { another, connectionId, events, notEmpty, pattern, seconds, someSeconds, year } from "./flag-values.js";

export const FORMATS = ["table", "json", "jsonl", "csv"] as const;
export type Format = (typeof FORMATS)[number];

/** Every command's flags, as the command line gives them. */
export interface Flags {
  store?: string;
  server?: string;
  tz?: string;
  from?: string;
  to?: string;
  config?: string;
  format: Format;
  logLevel: string;
  logFormat?: "text" | "json";
  maskLiterals?: boolean;
  longTransaction?: number;
  transactionFloor?: number;
  failOn?: Severity;
  severity?: Severity;
  rule?: string;
  serverPattern?: RegExp;
  year?: number;
  timestampFormat?: string;
  webhook?: string[];
  webhookSecretFile?: string;
  slack?: string[];
  alertmanager?: string[];
  listen?: string;
  note?: string;
  by?: string;
  for?: number;
  connection?: number;
  probe?: string[];
  probeInterval?: number;
  defaultsFile?: string;
  timeout?: number;
  expectEvents?: string[];
  allowExcluded?: string[];
  filters?: string[];
  account?: string;
  event?: string;
  table?: string;
  statement?: string;
  database?: string;
  user?: string[];
  out?: string;
  report?: string;
  key?: string;
  publicKey?: string[];
  heads?: string[];
  logs?: string[];
  headWebhook?: string;
  verifyEvery?: number;
  signEvery?: number;
  verify?: boolean;
  skipVerify?: boolean;
  keep?: number;
  keepGeneral?: number;
  dryRun?: boolean;
  pem?: boolean;
  brokers?: string[];
  topic?: string;
  group?: string;
  rawTopic?: string[];
  state?: string;
  sendEvery?: number;
  reviewEvery?: number;
}

export const FLAGS = {
  brokers: () =>
    new Option("--brokers <host:port,...>", "Kafka's brokers")
      .env("DBWITNESS_BROKERS")
      .argParser((text) => text.split(",")),
  topic: () => new Option("--topic <name>", "the topic that shippers write (default: dbwitness)").argParser(notEmpty),
  group: () => new Option("--group <name>", "the workers' consumer group (default: dbwitness)").argParser(notEmpty),
  rawTopic: () =>
    new Option("--raw-topic <name>", "also read log lines that Filebeat, Fluent Bit or Vector put here").argParser(
      another,
    ),
  state: () =>
    new Option("--state <dir>", "the shipper's folder (default: ~/.local/share/dbwitness-shipper)").argParser(notEmpty),
  sendEvery: () =>
    new Option("--send-every <duration>", "how long records are gathered (default: 1s)").argParser(someSeconds),
  reviewEvery: () =>
    new Option(
      "--review-every <duration>",
      "how often a server is reviewed with nothing urgent (default: 10s)",
    ).argParser(someSeconds),
  user: (description: string) => new Option("--user <name>", `${description}; may be repeated`).argParser(another),
  ofTable: (description: string) => new Option("--table <database.table>", description),
  out: (what: string, description: string) =>
    new Option(`--out <${what}>`, description).makeOptionMandatory().argParser(notEmpty),
  report: () => new Option("--report <file>", "also write an HTML report").argParser(notEmpty),
  key: () =>
    new Option("--key <file>", "the signing key, made on first use (default: in the store's or the shipper's folder)")
      .env("DBWITNESS_KEY")
      .argParser(notEmpty),
  publicKey: () =>
    new Option("--public-key <id|file>", "a key that may have signed; may be repeated").argParser(another),
  heads: () => new Option("--heads <file>", "published heads, which the store must still have").argParser(another),
  logs: () => new Option("--logs <path...>", "also check these log files against what was read of them"),
  headWebhook: () => new Option("--head-webhook <url>", "post the last link of each signed chain here"),
  verifyEvery: () =>
    new Option("--verify-every <duration>", "how often to verify the store, or 0 (default: 24h)").argParser(seconds),
  signEvery: () =>
    new Option("--sign-every <duration>", "how often quiet logs are signed and heads posted (default: 10m)").argParser(
      someSeconds,
    ),
  keep: () => new Option("--keep <duration>", "drop records older than this, such as 7y").argParser(seconds),
  keepGeneral: () =>
    new Option("--keep-general <duration>", "the same for the general log, such as 90d").argParser(seconds),
  probe: () =>
    new Option("--probe <url>", "also ask this server, such as mariadb://probe@db1, and send it canaries").argParser(
      another,
    ),
  probeInterval: () => new Option("--probe-interval <duration>", "how often (default: 30s)").argParser(someSeconds),
  defaultsFile: () => new Option("--defaults-file <file>", "an option file with the user and password, under [client]"),
  timeout: () =>
    new Option("--timeout <duration>", "how long to wait for the server (default: 10s)").argParser(someSeconds),
  expectEvents: () =>
    new Option("--expect-events <list>", "the policy: what must be audited, as in server_audit_events").argParser(
      events,
    ),
  allowExcluded: () =>
    new Option("--allow-excluded <users>", "the policy: who need not be audited").argParser((text) => text.split(",")),
  filters: () =>
    new Option("--filters <file>", "Enterprise Audit's filters, so that only what they log is expected").argParser(
      another,
    ),
  account: () => new Option("--account <user@host>", "the account, as it connects (default: one with no assignment)"),
  event: () =>
    new Option("--event <type>", "a connection or table event, such as FAILED_CONNECT or WRITE").conflicts("statement"),
  table: () => new Option("--table <database.table>", "the table of --event"),
  statement: () => new Option("--statement <sql>", "a statement"),
  database: () => new Option("--database <name>", "the default database of --statement"),
  connection: () =>
    new Option("--connection <id>", "print this session's statements instead, with its pauses").argParser(connectionId),
  serverPattern: () =>
    new Option("--server-pattern <regex>", "name each file's server by the first group that this matches in its path")
      .argParser(pattern)
      .conflicts("server"),
  year: () => new Option("--year <year>", "the year of a syslog file's first line").argParser(year),
  timestampFormat: () =>
    new Option("--timestamp-format <format>", "the server_audit_timestamp_format, if it does not begin with the year"),
  webhook: () =>
    new Option("--webhook <url>", "post alerts here as JSON; $DBWITNESS_WEBHOOK_SECRET, if set, signs them").argParser(
      another,
    ),
  webhookSecretFile: () => new Option("--webhook-secret-file <file>", "sign with the key in this file instead"),
  slack: () => new Option("--slack <url>", "post alerts to this Slack-compatible webhook").argParser(another),
  alertmanager: () =>
    new Option("--alertmanager <url>", "post alerts to this Prometheus Alertmanager").argParser(another),
  listen: () =>
    new Option("--listen <address>", "serve /metrics and /healthz at host:port, or off (default: 127.0.0.1:9877)"),
  note: () =>
    new Option("--note <text>", "why; it is kept with the evidence").makeOptionMandatory().argParser(notEmpty),
  by: () => new Option("--by <name>", "who (default: your user name)").argParser(notEmpty),
  for: () => new Option("--for <duration>", "how long it lasts, such as 2h").argParser(seconds).conflicts("to"),
  store: () =>
    new Option(
      "--store <dir|url>",
      "a folder, or a ClickHouse server's http(s) URL (default: ~/.local/share/dbwitness)",
    )
      .env("DBWITNESS_STORE")
      .argParser(notEmpty),
  ownServer: () =>
    new Option(
      "--server <name>",
      "the server that the files belong to (default: as their audit log names it)",
    ).argParser(notEmpty),
  onlyServer: () => new Option("--server <name>", "only this server").argParser(notEmpty),
  logZone: () =>
    new Option("--tz <zone>", "the time zone of the logs, such as Europe/Berlin (default: this machine's)"),
  viewZone: () => new Option("--tz <zone>", "the time zone of --from, --to and tables (default: this machine's)"),
  from: () => new Option("--from <time>", "show from this date or time on, or for the last span such as 7d"),
  to: () => new Option("--to <time>", "show up to this time, or through this date"),
  config: () => new Option("--config <file>", "a YAML file of settings; flags win over it").env("DBWITNESS_CONFIG"),
  format: (preset: Format = "table") =>
    new Option("--format <format>", "how to print results").choices(FORMATS).default(preset),
  logLevel: () =>
    new Option("--log-level <level>", "which notices go to stderr")
      .choices(["info", "warn", "error", "silent"])
      .default("info"),
  logFormat: () =>
    new Option("--log-format <format>", "of notices (default: text on a terminal, else json)").choices([
      "text",
      "json",
    ]),
  maskLiterals: () => new Option("--mask-literals", "mask every literal and comment, for logs that hold personal data"),
  longTransaction: () =>
    new Option("--long-transaction <duration>", "report transactions open this long (default: 60s)").argParser(seconds),
  transactionFloor: () =>
    new Option("--transaction-floor <duration>", "store transactions open this long (default: 5s)").argParser(seconds),
  failOn: () =>
    new Option(
      "--fail-on <severity>",
      "exit 1 if a finding is this severe or more, or findings are out of date",
    ).choices(SEVERITIES),
  severity: () => new Option("--severity <severity>", "only findings this severe or more").choices(SEVERITIES),
  rule: () => new Option("--rule <id>", "only this rule's findings"),
};
