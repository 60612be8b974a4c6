import { readFile } from "node:fs/promises";
import { dirname, resolve } from "node:path";
import { parse } from "yaml";
import type { z } from "zod";
import { cannotRead } from "../../ingest/files/file-errors.js";
import type { KafkaOptions } from "../../ingest/kafka/options.js";
import { parsedUrl } from "../../ingest/live/login.js";
import { machineZone, zoneNamed } from "../../parsers/wall-clock.js";
import { longTransaction } from "../../rules/book/long-transaction.js";
import type { RuleSettings } from "../../rules/settings.js";
import type { IngestOptions } from "../../runtime/options.js";
import type { WatchedProbe } from "../../runtime/probe/prober.js";
import type { WatchedServer, WatchOptions } from "../../runtime/service/options.js";
import type { SampledRule } from "../../runtime/try-rules.js";
import type { TipWebhook } from "../../sinks/alerts/tips.js";
import { messageOf, UserError } from "../../util/errors.js";
import { periodOf } from "../../util/period.js";
import { checkedUrl } from "../addresses.js";
import type { Flags } from "../flags.js";
import { CONFIG, type Secret } from "./schema.js";
import { secretOf } from "./secrets.js";

export interface Config {
  /** Settings that have a flag, under its name. */
  flags: Partial<Flags>;
  servers: WatchedServer[];
  scopes: IngestOptions["scopes"];
  rules: RuleSettings["rules"];
  customRules: SampledRule[];
  /** It reads their passwords. */
  probes(): WatchedProbe[];
  /** It reads the secrets, which only `watch` needs and other users may not have. */
  alerting(): Pick<WatchOptions, "routes" | "maintenance" | "maxAlertAge">;
  headWebhook(): TipWebhook | undefined;
  storePassword(): string | undefined;
  kafka(): Omit<KafkaOptions, "brokers">;
}

async function checkedDocument(path: string): Promise<z.infer<typeof CONFIG>> {
  const text = await readFile(path, "utf8").catch(cannotRead(path));
  let document: unknown;
  try {
    document = parse(text, { logLevel: "error" }) ?? {};
  } catch (error) {
    // The lines after the first quote the file, which may hold secrets.
    throw new UserError(`${path} is not valid YAML: ${messageOf(error).split("\n")[0]?.replace(/:$/, "")}`);
  }
  const result = CONFIG.safeParse(document);
  if (result.success) return result.data;
  const faults = result.error.issues.map((issue) => `  ${issue.path.join(".") || "top level"}: ${issue.message}`);
  throw new UserError(`${path} has faults:\n${faults.join("\n")}`);
}

function kafkaSettings(
  kafka: NonNullable<z.infer<typeof CONFIG>["kafka"]>,
  origin: string,
  folder: string,
): ReturnType<Config["kafka"]> {
  const { tls, sasl } = kafka;
  const pems = Object.entries(typeof tls === "object" ? tls : {}).map(([name, file]) => [
    name,
    secretOf({ file }, `${origin}.tls.${name}`, folder),
  ]);
  const [username = "", password = ""] = (["username", "password"] as const).map(
    (name) => sasl && secretOf(sasl[name], `${origin}.sasl.${name}`, folder),
  );
  return {
    tls: tls ? Object.fromEntries(pems) : undefined,
    sasl: sasl && { mechanism: sasl.mechanism, username, password },
    maxMessageBytes: kafka.max_message_bytes,
    sessionTimeout: kafka.session_timeout,
  };
}

export async function readConfig(path: string): Promise<Config> {
  const file = await checkedDocument(path);
  const { store, server, tz, listen, servers = [], rules = {}, alerts, maintenance = [], state } = file;
  const { integrity = {}, retention, kafka = {}, store_password } = file;
  const folder = dirname(path);
  const receiverOf = ({ url, secret }: { url: Secret; secret?: Secret }, key: string) => ({
    secret: secret === undefined ? undefined : secretOf(secret, `${key}.secret`, folder),
    url: checkedUrl(secretOf(url, `${key}.url`, folder), `${key}.url`),
  });
  const routes = () =>
    (alerts?.routes ?? []).map((route, at) => ({ ...route, ...receiverOf(route, `${path}: alerts.routes.${at}`) }));
  const probes = () =>
    servers.flatMap(({ name, probe }, at): WatchedProbe[] => {
      if (!probe) return [];
      const key = `${path}: servers.${at}.probe`;
      const url = secretOf(probe.url, `${key}.url`, folder);
      parsedUrl(url);
      const password = probe.password && secretOf(probe.password, `${key}.password`, folder);
      const optionFile = probe.defaults_file && resolve(folder, probe.defaults_file);
      const policy = { events: probe.expect_events, excludedUsers: probe.allow_excluded };
      return [{ server: name, url, password, optionFile, interval: probe.interval, timeout: probe.timeout, policy }];
    });
  const windows = maintenance.map((window, at) => {
    const zone = zoneNamed(servers.find(({ name }) => name === window.server)?.tz ?? tz ?? machineZone());
    const { from, to } = periodOf(window, zone, `${path}: maintenance.${at}.`);
    return { server: window.server ?? "", start: Number(from), end: Number(to), by: window.by, note: window.note };
  });
  // These two have flags of their own.
  const { threshold, floor, ...ofLongTransaction } = rules[longTransaction.id] ?? {};
  const hasMore = Object.keys(ofLongTransaction).length > 0;
  const location = store === undefined || store.includes("://") ? store : resolve(folder, store);
  return {
    flags: {
      store: location,
      server,
      tz,
      listen,
      binlog: file.binlog?.map((own) => resolve(folder, own)),
      journal: file.journal,
      journalDirectory: file.journal_directory && resolve(folder, file.journal_directory),
      maskLiterals: file.mask_literals,
      timestampFormat: file.timestamp_format,
      longTransaction: threshold,
      transactionFloor: floor,
      key: integrity.key && resolve(folder, integrity.key),
      publicKey: integrity.public_keys?.map((key) => (key.startsWith("ed25519:") ? key : resolve(folder, key))),
      verifyEvery: integrity.verify_every,
      signEvery: integrity.sign_every,
      keep: retention?.all,
      keepGeneral: retention?.general,
      ...{ brokers: kafka.brokers, topic: kafka.topic, group: kafka.group, rawTopic: kafka.raw_topics },
      ...{ sendEvery: kafka.send_every, reviewEvery: kafka.review_every, state: state && resolve(folder, state) },
    },
    storePassword: () => store_password && secretOf(store_password, `${path}: store_password`, folder),
    kafka: () => kafkaSettings(kafka, `${path}: kafka`, folder),
    headWebhook: () => integrity.head_webhook && receiverOf(integrity.head_webhook, `${path}: integrity.head_webhook`),
    rules: { ...rules, [longTransaction.id]: hasMore ? ofLongTransaction : undefined },
    customRules: file.custom_rules ?? [],
    probes,
    scopes: Object.fromEntries(
      servers.map(({ name, audit_events, excluded_users, probe }) => [
        name,
        { auditEvents: audit_events, excludedUsers: excluded_users ?? probe?.allow_excluded },
      ]),
    ),
    servers: servers.map(({ name, paths, binlog, journal, journal_directory, tz, labels }) => ({
      ...{ name, tz, labels, journal },
      journalDirectory: journal_directory && resolve(folder, journal_directory),
      paths: paths?.map((own) => resolve(folder, own)),
      binlog: binlog?.map((own) => resolve(folder, own)),
    })),
    alerting: () => ({ routes: routes(), maintenance: windows, maxAlertAge: alerts?.max_age }),
  };
}
