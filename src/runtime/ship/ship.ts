import { mkdir } from "node:fs/promises";
import { hostname } from "node:os";
import { join, resolve } from "node:path";
import { setTimeout } from "node:timers/promises";
import { FollowedFiles } from "../../ingest/following/followed-files.js";
import { unreadBytes } from "../../ingest/following/server-logs.js";
import { POLL_INTERVAL, Tailer } from "../../ingest/following/tailer.js";
import { SigningKey } from "../../integrity/keys/signing-key.js";
import { systemCodeOf, UserError } from "../../util/errors.js";
import { holdFolder } from "../../util/folder-socket.js";
import { onceEach, SILENT_LOGGER } from "../../util/logger.js";
import { SECOND } from "../../util/time.js";
import { Monitor } from "../service/monitor.js";
import { targetsOf, zonesOf } from "../watch/options.js";
import type { ShipOptions } from "./options.js";
import { ServerShipper } from "./server-shipper.js";

/** After the signal to stop: how long reading and sending may go on. The rest waits for the next start. */
const PATIENCE = 10 * SECOND;

async function prepareState(folder: string): Promise<() => unknown> {
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error: unknown) => {
    throw new UserError(`Cannot make the folder ${folder} (${systemCodeOf(error)}). Choose another with --state.`);
  });
  const release = await holdFolder(folder);
  if (!release) throw new UserError(`Another shipper is using ${folder}. Give each its own --state.`);
  return release;
}

/** Follows logs and publishes their records to Kafka, redacted and signed, until `options.signal` says to stop. */
export async function ship(paths: readonly string[], given: ShipOptions): Promise<void> {
  const options = { ...given, zones: zonesOf(given), state: resolve(given.state) };
  const { notices: logger = SILENT_LOGGER, signal, listen } = options;
  const targets = targetsOf(paths, { ...options, server: options.server ?? hostname() });
  const { Sender } = await import("../../sinks/kafka/sender.js");
  const cleanUps = [await prepareState(options.state)];
  const giveUp = new AbortController();
  const [tailer, sender] = [new Tailer(targets, options.state), new Sender(options.kafka, logger, giveUp.signal)];
  const files = new FollowedFiles(tailer, { ...options, logger });
  const filesOf = (server: string) => files.assigned.filter((file) => file.server === server);
  const shippers: ServerShipper[] = [];
  const monitor = new Monitor(() => ({
    servers: shippers.map(({ server, caughtUpAt, fault }) => ({
      ...{ server, lag: Date.now() - caughtUpAt, fault: fault ?? sender.fault },
      unreadBytes: filesOf(server).reduce((sum, file) => sum + unreadBytes(file), 0),
    })),
    receivers: [],
    faults: [...files.faults, ...(files.assigned.length === 0 ? ["No log has been found yet."] : [])],
  }));

  const rounds = new Map<string, Promise<void>>();
  const reportFaults = onceEach(logger);
  const poll = async (isLast: boolean) => {
    const polledAt = Date.now();
    await tailer.poll(isLast);
    // A server that is still sending sits this poll out. Its files are held open meanwhile.
    const busy = new Set(rounds.keys());
    await files.update((server) => busy.has(server));
    reportFaults(files.faults);
    for (const shipper of shippers.filter(({ server }) => !busy.has(server))) {
      const round = shipper.round(filesOf(shipper.server), polledAt, files.liveFault(shipper.server), isLast);
      rounds.set(
        shipper.server,
        round.finally(() => rounds.delete(shipper.server)),
      );
    }
  };

  try {
    const keyFile = options.key ?? join(options.state, "signing.key");
    const key = (await SigningKey.read(keyFile)) ?? (await SigningKey.create(keyFile));
    const parts = {
      key,
      sender,
      logger,
      signal: giveUp.signal,
      onSent: monitor.countRecords.bind(monitor),
      release: files.release.bind(files),
    };
    for (const server of new Set(targets.map((target) => target.server ?? "")))
      shippers.push(new ServerShipper(server, options, parts));
    for (const shipper of shippers) await shipper.open();
    await tailer.poll();
    await files.update(() => false);
    if (files.faults[0] !== undefined) throw new UserError(files.faults[0]);
    if (files.assigned.length === 0) logger.warn("No log is there yet. Waiting for one to appear.");
    logger.info(`Shipping ${shippers.map(({ server }) => server).join(", ")}, signed with ${key.id}`);
    if (listen) cleanUps.push(await monitor.listen(listen, logger));

    for (await poll(false); !signal.aborted; await poll(false)) await setTimeout(POLL_INTERVAL);
    globalThis.setTimeout(() => giveUp.abort(), PATIENCE).unref();
    await Promise.all(rounds.values());
    if (!giveUp.signal.aborted) await poll(true);
    await Promise.all(rounds.values());
    const isDone = shippers.every(({ fault }) => fault === undefined);
    logger.info(
      isDone ? "Stopped. Kafka has all that was written." : "Stopped. The rest follows after the next start.",
    );
  } finally {
    giveUp.abort();
    await Promise.allSettled(rounds.values());
    await Promise.all([sender.close(), tailer.close(), ...cleanUps.map((cleanUp) => cleanUp())]);
  }
}
