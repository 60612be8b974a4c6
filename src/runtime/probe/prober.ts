import { LiveServer } from "../../ingest/live/live-server.js";
import type { LiveTarget } from "../../ingest/live/login.js";
import { readHardening, readSnapshot } from "../../ingest/live/snapshot.js";
import type { Check, Observation, Snapshot } from "../../model/probe.js";
import type { Policy } from "../../rules/probe/audit-checks.js";
import { unreachable } from "../../rules/probe/observe.js";
import { messageOf } from "../../util/errors.js";
import { HOUR, SECOND } from "../../util/time.js";
import type { Service } from "../service/service.js";
import { type CanaryPath, sendCanary, unchecked } from "./canary.js";

/** A server that `watch` or `ship` probes. */
export interface WatchedProbe extends LiveTarget {
  /** By default its host name, which is also what its audit log gives. */
  server?: string;
  /** Seconds between probes. By default, 30. */
  interval?: number;
  policy?: Policy;
}

/** Where the probes of one server go, and what a prober needs to know of its logs: a `watch`'s store, or a shipper. */
export interface ProbeSink extends Pick<CanaryPath, "destination" | "timeOfTag" | "storedUpTo"> {
  hasAuditLog: boolean;
  readLogTable(live: LiveServer, snapshot: Snapshot): Promise<Check[]>;
  record(snapshot: Snapshot, more: Check[], policy: Policy | undefined): Promise<Observation>;
  recordUnreachable(observation: Observation): Promise<void>;
}

const DEFAULT_INTERVAL = 30;

/** Probes one server again and again, for as long as a service runs. */
export async function scheduleProbe(
  service: Service,
  target: WatchedProbe,
  sinkOf: (server: string) => ProbeSink,
): Promise<void> {
  const live = await LiveServer.at(target);
  const prober = new Prober(service, live, target, sinkOf);
  const interval = (target.interval ?? DEFAULT_INTERVAL) * SECOND;
  service.scheduler.add({ name: `Probing ${live.address}`, interval, firstAfter: 0, run: () => prober.probe() });
  // A server that does not answer must not hold up our own end.
  const drop = () => setTimeout(() => live.drop(), SECOND).unref();
  service.stopping.addEventListener("abort", drop, { once: true });
  service.onClose(() => live.close());
}

class Prober {
  private server: string | undefined;
  private hardening: { at: number; parts: Awaited<ReturnType<typeof readHardening>> } | undefined;
  private warned = new Set<string>();

  constructor(
    private readonly service: Service,
    private readonly live: LiveServer,
    private readonly target: WatchedProbe,
    private readonly sinkOf: (server: string) => ProbeSink,
  ) {
    this.server = target.server;
  }

  private async snapshot(): Promise<Snapshot> {
    if (!this.hardening || Date.now() - this.hardening.at > HOUR)
      this.hardening = { at: Date.now(), parts: await readHardening(this.live) };
    return readSnapshot(this.live, this.hardening.parts);
  }

  async probe(): Promise<void> {
    const { live } = this;
    const snapshot = await this.snapshot().catch(async (error: unknown) => {
      if (this.server !== undefined && !this.service.stopping.aborted)
        await this.sinkOf(this.server).recordUnreachable(unreachable(Date.now(), messageOf(error)));
      throw error;
    });
    this.server ??= snapshot.variables.hostname ?? live.address;
    const { server } = this;
    const sink = this.sinkOf(server);
    const path = { ...sink, live, snapshot: () => this.snapshot() };
    const more = [
      ...(sink.hasAuditLog
        ? await sendCanary(path, snapshot)
        : unchecked(`no audit log of ${server} is being watched`)),
      ...(await sink.readLogTable(live, snapshot)),
    ];
    const { checks } = await sink.record(snapshot, more, this.target.policy);

    this.warnOf(
      checks.filter(
        ({ check, kind, result }) =>
          result !== "passed" && (kind === "audit" || check === "clock" || check === "general-log-table"),
      ),
    );
  }

  /** Warns of each check once, when it stops passing. */
  private warnOf(checks: readonly Check[]): void {
    const { logger } = this.service;
    for (const { check, result, detail } of checks)
      if (!this.warned.has(`${check} ${result}`))
        logger.warn(`Probe of ${this.server}: ${check} ${result === "warning" ? "warns" : result}: ${detail}.`);
    this.warned = new Set(checks.map(({ check, result }) => `${check} ${result}`));
  }
}
