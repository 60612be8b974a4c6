import type { Zone } from "luxon";
import type { Retention } from "../integrity/retention.js";
import { isAtLeast, type Severity } from "../model/results.js";
import { machineZone, zoneNamed } from "../parsers/wall-clock.js";
import type { IngestOptions } from "../runtime/options.js";
import type { WatchedProbe } from "../runtime/probe/prober.js";
import type { TipWebhook } from "../sinks/alerts/tips.js";
import type { Selection } from "../store/views/selection.js";
import { periodOf } from "../util/period.js";
import { checkedUrl } from "./addresses.js";
import type { Config } from "./config/read-config.js";
import { webhookSecretOf } from "./config/secrets.js";
import type { Flags } from "./flags.js";
import { EXIT } from "./output/terminal.js";

/** A command's flags over its config file's settings, checked. */
export interface Invocation
  extends Omit<Flags, "filters" | "headWebhook">,
    Pick<IngestOptions, "rules" | "customRules" | "filters" | "scopes" | "serverBinlogs" | "serverJournals"> {
  zone: Zone;
  selection: Selection;
  zones: Record<string, string | undefined>;
  configFile: Config | undefined;
  publicKeys: string[];
  retention: Retention | undefined;
  /** It reads the secrets, which a command that only reads may not have. */
  tipWebhook(): TipWebhook | undefined;
}

export async function invocationOf(flags: Flags): Promise<Invocation> {
  const config =
    flags.config === undefined ? undefined : await (await import("./config/read-config.js")).readConfig(flags.config);
  const merged = { ...config?.flags, ...flags };
  const zone = zoneNamed(merged.tz ?? machineZone());
  const zones = Object.fromEntries((config?.servers ?? []).map(({ name, tz }) => [name, tz]));
  const customRules = config?.customRules.map(({ samples: _, ...rule }) => rule);
  const { headWebhook, keep, keepGeneral, ...rest } = merged;
  return {
    ...rest,
    publicKeys: merged.publicKey ?? [],
    retention: (keep ?? keepGeneral) === undefined ? undefined : { all: keep, general: keepGeneral },
    tipWebhook: () =>
      headWebhook === undefined
        ? config?.headWebhook()
        : { url: checkedUrl(headWebhook, "--head-webhook"), secret: webhookSecretOf(merged) },
    filters: flags.filters && (await (await import("./filter-sources.js")).filtersFrom(flags.filters, flags)),
    rules: config?.rules,
    scopes: config?.scopes,
    serverBinlogs: Object.fromEntries((config?.servers ?? []).map(({ name, binlog }) => [name, binlog])),
    serverJournals: Object.fromEntries(
      (config?.servers ?? []).map(({ name, journal, journalDirectory }) => [name, { journal, journalDirectory }]),
    ),
    customRules,
    zone,
    zones,
    configFile: config,
    selection: { server: merged.server, ...periodOf(merged, zone) },
  };
}

export function applyFailOn({ failOn }: Pick<Flags, "failOn">, findings: readonly { severity: Severity }[]): void {
  if (failOn && findings.some(({ severity }) => isAtLeast(severity, failOn))) process.exitCode = EXIT.checkFailed;
}

/** The config file's probes, and then those of some URLs. */
export function probesOf(urls: readonly string[], invocation: Invocation): WatchedProbe[] {
  const { server, defaultsFile: optionFile, timeout, probeInterval: interval, configFile } = invocation;
  const policy = { events: invocation.expectEvents, excludedUsers: invocation.allowExcluded };
  return [
    ...(configFile?.probes() ?? []),
    ...urls.map((url) => ({ url, server, optionFile, timeout, interval, policy })),
  ];
}
