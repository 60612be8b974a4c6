import type { Engine } from "../../store/engines/engine.js";
import type { Mutes } from "../../store/tables/mutes.js";
import type { Logger } from "../../util/logger.js";
import { Retry, sleep } from "../../util/retry.js";
import { SECOND } from "../../util/time.js";
import type { Alert, Route } from "./alert.js";
import { holdOf, REPEAT_INTERVAL } from "./alertmanager.js";
import { type Entry, Ledger } from "./ledger.js";
import { currentFinding, eventsOwed, isHistory, isMuted, isNews, isRouted, type ServerFindings } from "./policy.js";
import { send } from "./send.js";

/** After a message, what comes up within this time goes into the next one together. */
const GROUPING_TIME = SECOND;
const FINDINGS_PER_MESSAGE = 200;

/** It goes before all other alerts, so that a flood of those cannot hold it up. */
function isUrgent({ event, finding }: Alert): boolean {
  return event === "opened" && finding.severity === "critical";
}

export interface AlertContext {
  /** By server. A server that is not here has not been evaluated yet, and nothing is said of it. */
  standings: Map<string, ServerFindings>;
  mutes: Mutes;
  maxAge: number;
  logger: Logger;
}

/** Keeps one receiver up to date. It compares the findings with what it has sent, so there is no queue to lose. */
export class Receiver {
  readonly counts = { sent: 0, failures: 0, pending: 0 };
  private readonly ledger: Ledger;
  private readonly retry: Retry;
  private sentAt = -Infinity;
  private urgentSentAt = -Infinity;
  private repeatedAt = -Infinity;

  constructor(
    engine: Engine,
    readonly route: Route,
    private readonly context: AlertContext,
  ) {
    this.ledger = new Ledger(engine, route.name);
    const messages = {
      failing: `Cannot deliver alerts to ${route.name}`,
      recovered: `Alerts reach ${route.name} again`,
    };
    this.retry = new Retry(messages, context.logger);
  }

  load(): Promise<void> {
    return this.ledger.load();
  }

  /** Sends one message, if one is owed and may go now. With `atOnce` it waits only if the receiver has asked for that. */
  async deliver(stop: AbortSignal, atOnce: boolean): Promise<void> {
    const now = Date.now();
    this.enterNews(now);
    this.forgetHistory(now);
    const owed = [...this.ledger.entries.values()]
      .map((entry) => this.alertsOwed(entry, now))
      .filter((alerts) => alerts.length > 0)
      .sort((a, b) => Number(b.some(isUrgent)) - Number(a.some(isUrgent)));
    this.counts.pending = owed.length;
    await this.ledger.save();
    const lastSent = owed[0]?.some(isUrgent) ? this.urgentSentAt : this.sentAt;
    if (!atOnce && (this.retry.isWaiting || performance.now() - lastSent < GROUPING_TIME)) return;
    const { askedWait } = this.retry;
    if (askedWait > 0 && (owed.length === 0 || !(await sleep(askedWait, stop)))) return;

    const repeats = this.route.type === "alertmanager" && performance.now() - this.repeatedAt >= REPEAT_INTERVAL;
    const news = owed.slice(0, FINDINGS_PER_MESSAGE);
    const alerts = [...(repeats ? this.stillFiring(now) : []), ...news.flat()];
    if (alerts.length > 0 && !(await this.post(alerts, now, stop))) return;
    if (repeats) this.repeatedAt = performance.now();
    for (const { event, finding, firstSent } of news.flat())
      this.ledger.set({ finding, told: { event, severity: finding.severity, first: firstSent } });
    this.counts.pending -= news.length;
    await this.ledger.save();
  }

  /** Puts new findings in the ledger. From then on they are delivered, however long the receiver is down. */
  private enterNews(now: number): void {
    const { standings, mutes, maxAge } = this.context;
    for (const { findings, lastRecord } of standings.values()) {
      for (const finding of findings.values()) {
        if (this.ledger.knows(finding) || !isRouted(finding, this.route)) continue;
        if (isNews(finding, lastRecord, maxAge, now) && !isMuted(finding, mutes, now))
          this.ledger.set({ finding, told: null });
      }
    }
  }

  private forgetHistory(now: number): void {
    const { standings, maxAge } = this.context;
    for (const entry of this.ledger.entries.values()) {
      const standing = standings.get(entry.finding.server);
      if (!standing || !isHistory(entry, standing, maxAge, now) || this.alertsOwed(entry, now).length > 0) continue;
      const isHeld = this.route.type === "alertmanager" && (entry.told?.first ?? 0) + holdOf(this.route) > now;
      if (!isHeld) this.ledger.forget(entry, standing.findings.get(entry.finding.id));
    }
  }

  private alertsOwed(entry: Entry, now: number): Alert[] {
    const standing = this.context.standings.get(entry.finding.server);
    if (!standing) return [];
    const current = currentFinding(entry, standing);
    const finding = current ?? entry.finding;
    let events = eventsOwed(entry, current);
    const mayFire = this.route.type === "alertmanager" && entry.told?.event === "opened";
    if ((events.length > 0 || mayFire) && isMuted(finding, this.context.mutes, now)) {
      // Alertmanager would go on notifying until the alert ran out.
      events = mayFire ? ["withdrawn"] : [];
    }
    return events.map((event) => ({
      event,
      finding,
      firstSent: entry.told && event !== "opened" ? entry.told.first : now,
    }));
  }

  private stillFiring(now: number): Alert[] {
    return [...this.ledger.entries.values()].flatMap(({ finding: { id, server }, told }) => {
      const finding = this.context.standings.get(server)?.findings.get(id);
      const fires = told?.event === "opened" || (told?.event === "closed" && told.first + holdOf(this.route) > now);
      return finding && fires && !isMuted(finding, this.context.mutes, now)
        ? [{ event: told.event, finding, firstSent: told.first }]
        : [];
    });
  }

  private async post(alerts: readonly Alert[], now: number, stop: AbortSignal): Promise<boolean> {
    try {
      await send(this.route, alerts, now, stop);
    } catch (error) {
      this.counts.failures++;
      this.retry.fail(error);
      return false;
    }
    this.retry.succeed();
    this.counts.sent++;
    this.sentAt = performance.now();
    if (alerts.some(isUrgent)) this.urgentSentAt = this.sentAt;
    return true;
  }
}
