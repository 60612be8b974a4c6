import type { Alerter } from "../../sinks/alerts/alerter.js";
import type { Engine } from "../../store/engines/engine.js";
import { serveStore } from "../../store/engines/socket-engine.js";
import { probeVersions } from "../../store/tables/probes.js";

import { SECOND } from "../../util/time.js";

const POLL_INTERVAL = 5 * SECOND;

/**
 * Takes in the silences and probes that other commands write, and returns the function that ends that. An embedded
 * store gets them through our socket, and a server is asked.
 */
export async function takeOutsideWrites(
  engine: Engine,
  folder: string,
  alerter: Alerter,
  onProbe: (server: string) => void,
): Promise<() => unknown> {
  let known = await probeVersions(engine);
  const takeIn = async () => {
    await alerter.loadMutes();
    const [before, now] = [known, await probeVersions(engine)];
    known = now;
    for (const [server, version] of now) if (before.get(server) !== version) onProbe(server);
  };
  if (engine.isEmbedded) return serveStore(folder, engine, takeIn);
  let asking: Promise<unknown> | undefined;
  const timer = setInterval(() => {
    // A server that is away is reported by those who write to it.
    asking ??= takeIn()
      .catch(() => {})
      .finally(() => {
        asking = undefined;
      });
  }, POLL_INTERVAL);
  return () => {
    clearInterval(timer);
    return asking;
  };
}
