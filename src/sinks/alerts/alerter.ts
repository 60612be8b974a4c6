import type { RetainedResults } from "../../rules/retention.js";
import type { Engine } from "../../store/engines/engine.js";
import { storedMutes } from "../../store/tables/mutes.js";

import type { Logger } from "../../util/logger.js";
import { waitFor } from "../../util/retry.js";
import { DAY, SECOND } from "../../util/time.js";
import { alertFinding, type Route } from "./alert.js";
import { type AlertContext, Receiver } from "./receiver.js";

/** With nothing new, receivers are still looked at this often: windows end, and Alertmanager needs repeats. */
const IDLE_INTERVAL = 5 * SECOND;

export interface AlertOptions {
  routes?: Route[];
  /** Seconds after its end from which a finding that is found late is no alert. By default, a day. */
  maxAlertAge?: number;
  servers?: { name: string; labels?: Record<string, string> }[];
}

/** Tells every receiver of the findings that its route takes. One that is slow or away holds up no other. */
export class Alerter {
  private readonly receivers: Receiver[];
  private readonly context: AlertContext;
  private readonly busy = new Map<Receiver, Promise<void>>();
  private readonly behind = new Set<Receiver>();
  private readonly stopping = new AbortController();
  private lookedAt = 0;

  constructor(
    private readonly engine: Engine,
    private readonly options: AlertOptions,
    logger: Logger,
  ) {
    const { routes = [], maxAlertAge } = options;
    const maxAge = maxAlertAge === undefined ? DAY : maxAlertAge * SECOND;
    this.context = { standings: new Map(), mutes: { acknowledged: new Set(), windows: [] }, maxAge, logger };
    this.receivers = routes.map((route) => new Receiver(engine, route, this.context));
  }

  get counts() {
    return this.receivers.map(({ route, counts }) => ({ name: route.name, ...counts }));
  }

  get isDelivering(): boolean {
    return this.busy.size > 0;
  }

  /** Another process now speaks for this server. */
  forget(server: string): void {
    this.context.standings.delete(server);
  }

  async load(): Promise<void> {
    await Promise.all(this.busy.values());
    for (const receiver of this.receivers) await receiver.load();
    await this.loadMutes();
  }

  async loadMutes(): Promise<void> {
    this.context.mutes = await storedMutes(this.engine);
    this.wake();
  }

  update(server: string, results: Pick<RetainedResults, "findings" | "coverage" | "expiredBefore">): void {
    const { findings, coverage, expiredBefore = 0 } = results;
    const labels = this.options.servers?.find(({ name }) => name === server)?.labels ?? {};
    const standing = new Map(findings.map((finding) => [finding.id, alertFinding(server, finding, labels)]));
    this.context.standings.set(server, { findings: standing, lastRecord: coverage.at(-1)?.end ?? 0, expiredBefore });
    this.wake();
  }

  /** Call it often. It returns at once. */
  tick(): void {
    if (performance.now() - this.lookedAt >= IDLE_INTERVAL) this.wake();
    else this.deliver();
  }

  /** Delivers what is owed, until that fails or `giveUp` comes. What is left goes out after the next start. */
  async drain(giveUp: AbortSignal): Promise<void> {
    const { signal } = this.stopping;
    const deliveries = this.receivers.map(async (receiver) => {
      await this.busy.get(receiver);
      const { counts } = receiver;
      const failures = counts.failures;
      do await receiver.deliver(signal, true);
      while (counts.pending > 0 && counts.failures === failures && !signal.aborted);
    });
    await waitFor(Promise.all(deliveries), giveUp);
    this.stopping.abort();
    await Promise.all(deliveries);
  }

  private wake(): void {
    this.lookedAt = performance.now();
    for (const receiver of this.receivers) this.behind.add(receiver);
    this.deliver();
  }

  private deliver(): void {
    for (const receiver of this.behind) {
      if (this.busy.has(receiver)) continue;
      this.behind.delete(receiver);
      const done = receiver.deliver(this.stopping.signal, false).finally(() => {
        this.busy.delete(receiver);
        if (receiver.counts.pending > 0) this.behind.add(receiver);
      });
      this.busy.set(receiver, done);
    }
  }
}
