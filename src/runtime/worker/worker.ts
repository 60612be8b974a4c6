import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { trustedKeys } from "../../integrity/verify/verify.js";
import { Alerter } from "../../sinks/alerts/alerter.js";
import { type JobsHost, startBackgroundJobs } from "../service/background-jobs.js";
import { readableUntil } from "../service/guarded-engine.js";
import type { WorkerOptions } from "../service/options.js";
import { Service } from "../service/service.js";
import { KafkaSource } from "./kafka-source.js";

/** `worker`: Kafka's partitions, through each server's pipeline, into the store. `folder` is the store's. */
export function startWorker(engine: SigningEngine, folder: string, options: WorkerOptions): Promise<Service> {
  return Service.start(options, async (service) => {
    const trusted = await trustedKeys(options.publicKeys ?? [], (await engine.signingKey()).id, false);
    if (!trusted)
      service.logger.warn("Records are taken from any key. List the shippers' keys under integrity.public_keys.");
    const alerter = new Alerter(engine, options, service.logger);
    const source = new KafkaSource(service, readableUntil(service.deadline, engine), alerter, trusted, options);
    const host: JobsHost = {
      engine,
      folder,
      alerter,
      trusted,
      servers: async () => source.servers.map(([, { server }]) => server),
      isCaughtUp: () =>
        source.servers.length > 0 && source.status().servers.every(({ lag, results }) => results && lag === 0),
      noteCheck: (server) => source.servers.find(([, fed]) => fed.server === server)?.[1].noteCheck(),
    };
    // One worker must not drop what another is still evaluating, and the writer's role cannot drop at all.
    const retention = engine.isEmbedded ? options.retention : undefined;
    await startBackgroundJobs(service, host, { ...options, retention });
    return { source, alerter, describeStop: () => "Stopped. What is still in Kafka is left for the next worker." };
  });
}
