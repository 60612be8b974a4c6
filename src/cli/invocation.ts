import { homedir } from "node:os";
import { join } from "node:path";
import type { Zone } from "luxon";
import { isAtLeast, type Severity } from "../model/answers.js";
import { machineZone, zoneNamed } from "../parsers/wall-clock.js";
import type { IngestOptions } from "../pipeline/options.js";
import type { Scope } from "../reading/scope.js";
import { Store } from "../store.js";
import type { Config } from "./config/read-config.js";
import { EXIT } from "./exit-codes.js";
import type { Flags } from "./flags.js";
import { periodOf } from "./period.js";

/** A command's flags over its config file's settings, checked. */
export interface Invocation extends Omit<Flags, "filters">, Pick<IngestOptions, "rules" | "customRules" | "filters"> {
  zone: Zone;
  scope: Scope;
  zones: Record<string, string | undefined>;
  configFile: Config | undefined;
}

export async function invocationOf(flags: Flags): Promise<Invocation> {
  const config =
    flags.config === undefined ? undefined : await (await import("./config/read-config.js")).readConfig(flags.config);
  const merged = { ...config?.flags, ...flags };
  const zone = zoneNamed(merged.tz ?? machineZone());
  const zones = Object.fromEntries((config?.servers ?? []).map(({ name, tz }) => [name, tz]));
  const customRules = config?.customRules.map(({ samples: _, ...rule }) => rule);
  return {
    ...merged,
    filters: flags.filters && (await (await import("./filter-sources.js")).filtersFrom(flags.filters, flags)),
    rules: config?.rules,
    customRules,
    zone,
    zones,
    configFile: config,
    scope: { server: merged.server, ...periodOf(merged, zone) },
  };
}

export async function withStore(flags: Pick<Flags, "store">, work: (store: Store) => Promise<void>): Promise<void> {
  const store = new Store(
    flags.store ?? join(process.env.XDG_DATA_HOME || join(homedir(), ".local", "share"), "dbwitness"),
  );
  try {
    await work(store);
  } finally {
    await store.close();
  }
}

export function applyFailOn({ failOn }: Pick<Flags, "failOn">, findings: readonly { severity: Severity }[]): void {
  if (failOn && findings.some(({ severity }) => isAtLeast(severity, failOn))) process.exitCode = EXIT.checkFailed;
}
