import type { WatchedProbe } from "../runtime/probe/prober.js";
import type { Invocation } from "./invocation.js";

/** The config file's probes, and then those of some URLs. */
export function probesOf(urls: readonly string[], invocation: Invocation): WatchedProbe[] {
  const { server, defaultsFile: optionFile, timeout, probeInterval: interval, configFile } = invocation;
  const policy = { events: invocation.expectEvents, excludedUsers: invocation.allowExcluded };
  return [
    ...(configFile?.probes() ?? []),
    ...urls.map((url) => ({ url, server, optionFile, timeout, interval, policy })),
  ];
}
