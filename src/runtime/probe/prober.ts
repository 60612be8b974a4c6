import { setTimeout } from "node:timers/promises";
import { LiveServer } from "../../ingest/live/live-server.js";
import type { LiveTarget } from "../../ingest/live/login.js";
import { readHardening, readSnapshot } from "../../ingest/live/snapshot.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import type { Check, Snapshot } from "../../model/probe.js";
import type { Policy } from "../../rules/probe/audit-checks.js";
import { unreachable } from "../../rules/probe/observe.js";
import { addProbe } from "../../store/tables/probes.js";

import { messageOf } from "../../util/errors.js";
import { SILENT_LOGGER } from "../../util/logger.js";
import { HOUR, SECOND } from "../../util/time.js";
import type { IngestOptions } from "../options.js";
import { sendCanary } from "./canary.js";
import { readLogTable, recordProbe, type WithPipeline } from "./probe.js";

/** A server that `watch` probes. */
export interface WatchedProbe extends LiveTarget {
  /** By default its host name, which is also what its audit log gives. */
  server?: string;
  /** Seconds between probes. By default, 30. */
  interval?: number;
  policy?: Policy;
}

/** What a prober needs of the watch on its server's logs. */
export interface ProbedLogs {
  hasAuditLog: boolean;
  withPipeline: WithPipeline;
  storedUpTo(time: number, signal: AbortSignal): Promise<void>;
  noteCheck(): void;
}

const DEFAULT_INTERVAL = 30;

/** Probes one server again and again. A failure is noted, and stops nothing. */
export class Prober {
  /** Why the last probe failed, until one succeeds. */
  fault: string | undefined;
  private server: string | undefined;
  private hardening: { at: number; parts: Awaited<ReturnType<typeof readHardening>> } | undefined;
  private told = new Set<string>();

  private constructor(
    private readonly live: LiveServer,
    private readonly target: WatchedProbe,
    private readonly engine: SigningEngine,
    private readonly options: IngestOptions & { signal: AbortSignal },
    private readonly logsOf: (server: string) => ProbedLogs,
  ) {
    this.server = target.server;
  }

  static async of(
    target: WatchedProbe,
    engine: SigningEngine,
    options: Prober["options"],
    logsOf: Prober["logsOf"],
  ): Promise<Prober> {
    return new Prober(await LiveServer.at(target), target, engine, options, logsOf);
  }

  async run(): Promise<void> {
    const { signal } = this.options;
    // A server that does not answer must not hold up our own end.
    signal.addEventListener("abort", () => globalThis.setTimeout(() => this.live.drop(), SECOND).unref(), {
      once: true,
    });
    while (!signal.aborted) {
      const pause = setTimeout((this.target.interval ?? DEFAULT_INTERVAL) * SECOND, undefined, { signal }).catch(
        () => {},
      );
      await this.probe().catch((error: unknown) => this.noteFault(messageOf(error)));
      await pause;
    }
    await this.live.close();
  }

  private async snapshot(): Promise<Snapshot> {
    if (!this.hardening || Date.now() - this.hardening.at > HOUR)
      this.hardening = { at: Date.now(), parts: await readHardening(this.live) };
    return readSnapshot(this.live, this.hardening.parts);
  }

  private async probe(): Promise<void> {
    const { live, engine, options } = this;
    const snapshot = await this.snapshot().catch(async (error: unknown) => {
      if (this.server !== undefined && !options.signal.aborted)
        await addProbe(engine, this.server, unreachable(Date.now(), messageOf(error)));
      throw error;
    });
    this.server ??= snapshot.variables.hostname ?? live.address;
    const { server } = this;
    const logs = this.logsOf(server);
    const path = {
      live,
      reader: engine,
      server,
      storedUpTo: (time: number) => logs.storedUpTo(time, options.signal),
      snapshot: () => this.snapshot(),
    };
    const noLog: Check = {
      check: "canary",
      kind: "audit",
      result: "not checked",
      detail: `no audit log of ${server} is being watched`,
    };
    const more = [
      ...(logs.hasAuditLog ? await sendCanary(path, snapshot) : [noLog]),
      ...(await readLogTable(live, snapshot, logs.withPipeline)),
    ];
    const { checks } = await recordProbe(engine, server, snapshot, more, { ...options, policy: this.target.policy });
    logs.noteCheck();
    this.fault = undefined;
    this.tell(
      checks.filter(
        ({ check, kind, result }) =>
          result !== "passed" && (kind === "audit" || check === "clock" || check === "general-log-table"),
      ),
    );
  }

  /** Each once, when it begins. */
  private tell(checks: readonly Check[]): void {
    const { notices: logger = SILENT_LOGGER } = this.options;
    for (const { check, result, detail } of checks)
      if (!this.told.has(`${check} ${result}`))
        logger.warn(`Probe of ${this.server}: ${check} ${result === "warning" ? "warns" : result}: ${detail}.`);
    this.told = new Set(checks.map(({ check, result }) => `${check} ${result}`));
  }

  private noteFault(message: string): void {
    if (this.options.signal.aborted) return;
    if (this.fault === undefined) this.options.notices?.warn(`${message} Probing goes on.`);
    this.fault = message;
  }
}
