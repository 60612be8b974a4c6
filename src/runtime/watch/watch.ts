import { isAllUtc, type Target } from "../../ingest/following/targets.js";
import { asksForJournal } from "../../ingest/journal/options.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { trustedKeys } from "../../integrity/verify/verify.js";
import { Alerter } from "../../sinks/alerts/alerter.js";
import { storedServers, storedStreams } from "../../store/tables/checkpoints.js";
import { allOrFirstFailure } from "../../util/errors.js";
import { throttled } from "../../util/logger.js";
import { SECOND } from "../../util/time.js";
import { zoneFor } from "../options.js";
import { scheduleProbe } from "../probe/prober.js";
import { type JobsHost, startBackgroundJobs } from "../service/background-jobs.js";
import { readableUntil } from "../service/guarded-engine.js";
import type { WatchOptions } from "../service/options.js";
import { Service } from "../service/service.js";
import { finishEvaluations } from "../stages/catch-up.js";
import { FileSource } from "../stages/file-source.js";
import { adoptFolderServers, serversOfJournal, storedNames } from "../stages/naming.js";
import { hasFiles } from "../stages/open-server.js";
import { Backlogs } from "./backlogs.js";
import { ServerWatch } from "./server-watch.js";

const CAUGHT_UP = 2 * SECOND;

/** `watch`: followed files, through each server's pipeline, into the store. `folder` is the store's. */
export function startWatch(
  store: SigningEngine,
  folder: string,
  targets: readonly Target[],
  options: WatchOptions,
): Promise<Service> {
  return Service.start(options, async (service) => {
    const { logger } = service;
    const { probes = [], publicKeys = [] } = options;
    const alerter = new Alerter(store, options, logger);
    const engine = readableUntil(service.deadline, store);
    const backlogs: Backlogs = new Backlogs(() => source.isPolling || alerter.isDelivering);
    const parts = { engine, service, alerter, backlogs, warn: throttled(logger) };
    const source: FileSource<ServerWatch> = new FileSource(service, {
      ...options,
      targets,
      ownFolder: folder,
      hasProbes: probes.length > 0,
      naming: {
        storedNames: (sources) => storedNames(engine, sources),
        async adopt(logFolders, named) {
          for (const watch of source.servers.values()) {
            const { namedAfter } = watch.options;
            if (namedAfter === undefined || !logFolders.has(namedAfter)) continue;
            await watch.retire();
            source.servers.delete(watch.server);
          }
          await adoptFolderServers(engine, named, logger);
        },
      },
      newServer: (server, namedAfter) =>
        new ServerWatch(
          server,
          { ...options, namedAfter, isAllUtc: isAllUtc(targets, server) && !asksForJournal(options) },
          parts,
        ),
    });
    const ofFiles = await source.open();
    const ofJournals = await source.openJournals((journal) => serversOfJournal(engine, journal));
    await checkStoredServers(engine, new Set([...ofFiles, ...ofJournals]), options);
    for (const probe of probes) await scheduleProbe(service, probe, (server) => source.serverNamed(server).probeSink);
    // We write the results of every server in an embedded store. A ClickHouse server has other writers too.
    const host: JobsHost = {
      // Some jobs run once more after the deadline. Verifying ends by the signal to stop.
      engine: store,
      folder,
      alerter,
      trusted: await trustedKeys(publicKeys, (await engine.signingKey()).id, engine.isEmbedded),
      servers: async () => [...(engine.isEmbedded ? await storedServers(store) : source.servers).keys()],
      isCaughtUp: () => source.status().servers.every(({ lag, results }) => results && lag < CAUGHT_UP),
      noteCheck: (server) => (engine.isEmbedded ? source.serverNamed(server) : source.servers.get(server))?.noteCheck(),
    };
    await startBackgroundJobs(service, host, options);
    const describeStop = (isComplete: boolean) =>
      isComplete
        ? "Stopped. All is stored and delivered."
        : "Stopped. What is still to be read or delivered follows after the next start.";
    return { source, alerter, describeStop };
  });
}

/** Refuses a wrong time zone at the start, and brings up to date the servers that this watch does not follow. */
async function checkStoredServers(
  engine: SigningEngine,
  followed: ReadonlySet<string>,
  options: WatchOptions,
): Promise<void> {
  const stored = [...(await storedServers(engine))].filter(([server]) => followed.has(server));
  await allOrFirstFailure(
    stored.map(async ([server, { zone }]) => {
      if (hasFiles(await storedStreams(engine, server))) zoneFor(server, options, zone);
    }),
  );
  if (engine.isEmbedded) await finishEvaluations(engine, (server, isDue) => isDue && !followed.has(server));
}
