import { mkdir } from "node:fs/promises";
import { hostname } from "node:os";
import { join, resolve } from "node:path";
import { isAllUtc } from "../../ingest/following/targets.js";
import { asksForJournal } from "../../ingest/journal/options.js";
import { SigningKey } from "../../integrity/keys/signing-key.js";
import { systemCodeOf, UserError } from "../../util/errors.js";
import { holdFolder } from "../../util/folder-socket.js";
import { type ShipOptions, serverJournalsOf, targetsOf, zonesOf } from "../service/options.js";
import { Service } from "../service/service.js";
import { FileSource } from "../stages/file-source.js";
import { ServerShipper } from "./server-shipper.js";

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
  const options = {
    ...given,
    zones: zonesOf(given),
    serverJournals: serverJournalsOf(given),
    state: resolve(given.state),
  };
  const ownName = options.server ?? hostname();
  const targets = targetsOf(paths, { ...options, probes: [] }, ownName);
  const { Publisher } = await import("../../sinks/kafka/publisher.js");
  const service = await Service.start(options, async (service) => {
    service.onClose(await prepareState(options.state));
    const publisher = new Publisher(options.kafka, service.logger, service.deadline);
    service.onClose(() => publisher.close());
    const keyFile = options.key ?? join(options.state, "signing.key");
    const key = (await SigningKey.read(keyFile)) ?? (await SigningKey.create(keyFile));
    const newServer = (server: string) =>
      new ServerShipper(
        server,
        { ...options, isAllUtc: isAllUtc(targets, server) && !asksForJournal(options) },
        { service, key, publisher },
      );
    const source = new FileSource(service, { ...options, targets, ownFolder: options.state, newServer });
    await source.open();
    const servers = [...targets.map((target) => target.server ?? ""), ...(await source.openJournals())];
    for (const server of new Set(servers)) await source.serverNamed(server).open();
    for (const { server = ownName, ...probe } of options.probes ?? []) {
      // Its heartbeats would say that it cannot read the server's logs, or make it pass for their second shipper.
      if (!source.servers.has(server)) {
        service.logger.warn(`${server} is not probed, because this shipper has none of its logs.`);
        continue;
      }
      const { scheduleProbe } = await import("../probe/prober.js");
      await scheduleProbe(service, { ...probe, server }, () => source.serverNamed(server).probeSink);
    }
    service.logger.info(`Shipping ${[...source.servers.keys()].join(", ")}, signed with ${key.id}`);
    const describeStop = (isComplete: boolean) =>
      isComplete ? "Stopped. Kafka has all that was written." : "Stopped. The rest follows after the next start.";
    return { source, describeStop };
  });
  await service.run();
}
