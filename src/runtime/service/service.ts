import { setMaxListeners } from "node:events";
import type { Alerter } from "../../sinks/alerts/alerter.js";
import { type Logger, SILENT_LOGGER } from "../../util/logger.js";
import { sleep, waitFor } from "../../util/retry.js";
import { SECOND } from "../../util/time.js";
import type { ListenAddress, Monitor, Status } from "./monitor.js";
import { Scheduler } from "./scheduler.js";

/** After the signal to stop, reading and evaluating go on for this long at most. The rest waits for the next start. */
const TIME_TO_STORE = 3 * SECOND;
/** Alerts are delivered until this long after the signal. */
const TIME_TO_DELIVER = 3.8 * SECOND;

/** Where a service's records come from. It passes them through each server's stages into a sink. */
export interface Source {
  /** Milliseconds between polls. A source without it is read once. */
  readonly pollInterval?: number;
  /** Takes in what is new. It throws only for a fault that must end the service. */
  poll(): Promise<void>;
  /** Called after the last poll. It writes all that was read. */
  finish?(): Promise<void>;
  status?(): Pick<Status, "servers" | "faults">;
}

export interface Parts {
  source: Source;
  alerter?: Alerter;
  /** The last line of the log. `isComplete` says that nothing is left to write or deliver. */
  describeStop?(isComplete: boolean): string;
}

export interface ServiceOptions {
  signal?: AbortSignal;
  listen?: ListenAddress;
  notices?: Logger;
}

/** The one loop behind `ingest`, `watch`, `ship` and `worker`: it polls a source, runs the jobs, and shuts down in order. */
export class Service {
  readonly logger: Logger;
  readonly scheduler: Scheduler;
  /** Undefined where nothing listens for `/metrics`. */
  monitor: Monitor | undefined;
  private readonly stop = new AbortController();
  private readonly giveUp = new AbortController();
  /** Tells to begin no new work. */
  readonly stopping = this.stop.signal;
  /** Tells to drop the work that is under way. */
  readonly deadline = this.giveUp.signal;
  private readonly stopDelivering = new AbortController();
  private readonly closers: (() => unknown)[] = [];
  private parts: Parts = { source: { async poll() {} } };

  private constructor({ signal, notices = SILENT_LOGGER }: ServiceOptions) {
    this.logger = notices;
    this.scheduler = new Scheduler(this.stopping, notices);
    setMaxListeners(0, this.stopping, this.deadline);
    const stop = () => {
      this.stop.abort();
      setTimeout(() => this.giveUp.abort(), TIME_TO_STORE).unref();
      setTimeout(() => this.stopDelivering.abort(), TIME_TO_DELIVER).unref();
    };
    if (signal?.aborted) stop();
    signal?.addEventListener("abort", stop);
    this.onClose(() => signal?.removeEventListener("abort", stop));
  }

  /** A fault during `assemble` is one of the set-up, and is thrown. Later faults only make the service unhealthy. */
  static async start(options: ServiceOptions, assemble: (service: Service) => Promise<Parts>): Promise<Service> {
    const service = new Service(options);
    try {
      service.parts = await assemble(service);
      if (options.listen) {
        service.monitor = new (await import("./monitor.js")).Monitor(() => service.status());
        service.onClose(await service.monitor.listen(options.listen, service.logger));
      }
      return service;
    } catch (error) {
      await service.close();
      throw error;
    }
  }

  /** What was opened last is closed first. */
  onClose(close: () => unknown): void {
    this.closers.unshift(close);
  }

  async run(): Promise<void> {
    const { source, alerter, describeStop } = this.parts;
    try {
      await source.poll();
      const jobs = this.scheduler.run();
      this.onClose(() => jobs);
      while (source.pollInterval !== undefined && (await sleep(source.pollInterval, this.stopping))) {
        await source.poll();
        alerter?.tick();
      }
      this.stop.abort();
      await waitFor(Promise.all([jobs, source.finish?.()]), this.deadline);
      const isStored = !this.deadline.aborted;
      const { signal } = this.stopDelivering;
      await Promise.all([alerter?.drain(signal), waitFor(this.scheduler.finish(), signal)]);
      const { servers, receivers } = this.status();
      const isComplete =
        isStored &&
        servers.every(({ fault }) => fault === undefined) &&
        receivers.every(({ pending }) => pending === 0);
      if (describeStop) this.logger.info(describeStop(isComplete));
    } finally {
      await this.close();
    }
  }

  private status(): Status {
    const { source, alerter } = this.parts;
    const { servers = [], faults = [] } = source.status?.() ?? {};
    return { servers, receivers: alerter?.counts ?? [], faults: [...faults, ...this.scheduler.faults] };
  }

  private async close(): Promise<void> {
    this.stop.abort();
    this.giveUp.abort();
    for (const close of this.closers) await close();
  }
}
