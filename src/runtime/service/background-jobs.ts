import { setTimeout } from "node:timers/promises";
import { type SigningOptions, signingInterval } from "../../integrity/chain/signing-interval.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { dropExpired, type Retention } from "../../integrity/retention.js";
import { verifyStore } from "../../integrity/verify/store.js";
import { publishTips, type TipWebhook } from "../../sinks/alerts/chain-tips.js";
import { lastEntries } from "../../store/tables/chain.js";
import { serversVerifiedSince, storeVerification } from "../../store/tables/verifications.js";
import { Backoff } from "../../util/backoff.js";
import { messageOf } from "../../util/errors.js";
import { type Logger, SILENT_LOGGER } from "../../util/logger.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../util/time.js";
import { countOf } from "../../util/wording.js";

export interface JobOptions extends SigningOptions {
  /** Seconds between verifications of the store. By default, a day; 0 for none. */
  verifyEvery?: number;
  /** Keys besides our own that may have signed, as ids or PEM files. */
  publicKeys?: readonly string[];
  headWebhook?: TipWebhook;
  retention?: Retention;
}

/** What the upkeep needs of the process that it runs in. */
export interface JobsHost {
  /** Those whose answers this process writes, or may. */
  servers(): Promise<string[]>;
  /** Whether all that there is to read is stored and reviewed. */
  isCaughtUp(): boolean;
  /** Has a server's answers worked out again. */
  noteCheck(server: string): void;
  trusted: ReadonlySet<string> | undefined;
}

/** What a long-running process does for the store besides writing to it: verifying, publishing heads, and retention. */
export class BackgroundJobs {
  private readonly failures = new Map<string, string>();
  private readonly logger: Logger;

  constructor(
    private readonly engine: SigningEngine,
    private readonly options: JobOptions & { signal: AbortSignal; logger?: Logger },
    private readonly host: JobsHost,
  ) {
    this.logger = options.logger ?? SILENT_LOGGER;
  }

  /** Why tasks are failing, until they succeed. */
  get faults(): string[] {
    return [...this.failures.values()];
  }

  async run(): Promise<void> {
    const { verifyEvery = DAY / SECOND, retention, headWebhook } = this.options;
    const interval = verifyEvery * SECOND;
    await Promise.all([
      interval > 0 && this.repeat("Verifying the store", Math.min(interval, MINUTE), () => this.verify(interval)),
      headWebhook && this.repeat("Publishing", signingInterval(this.options), () => this.publish()),
      retention && this.repeat("Retention", HOUR, () => this.drop(retention), SECOND),
    ]);
  }

  /** Call it when the last link is written. */
  async finish(): Promise<void> {
    await this.publish().catch((error: unknown) => this.logger.warn(messageOf(error)));
  }

  private async repeat(name: string, interval: number, task: () => Promise<void>, first = interval): Promise<void> {
    const { signal } = this.options;
    const backoff = new Backoff();
    for (let wait = first; await setTimeout(wait, true, { signal }).catch(() => false); ) {
      try {
        await task();
        this.failures.delete(name);
        backoff.succeed();
        wait = interval;
      } catch (error) {
        if (signal.aborted) return;
        if (!this.failures.has(name)) this.logger.warn(`${name} failed, and is tried again: ${messageOf(error)}`);
        this.failures.set(name, `${name} failed: ${messageOf(error)}`);
        wait = Math.max(backoff.fail() * SECOND, Math.min(interval, MINUTE / 2));
      }
    }
  }

  /** The store knows when each server was last verified, so restarts neither repeat it nor put it off. */
  private async verify(interval: number): Promise<void> {
    const { engine, host, options } = this;
    const recent = await serversVerifiedSince(engine, Date.now() - interval);
    for (const server of await host.servers()) {
      if (recent.includes(server)) continue;
      const { records, problems } = await verifyStore(engine, {
        server,
        trusted: host.trusted,
        signal: options.signal,
      });
      await storeVerification(engine, server, records, problems);
      if (problems.length > 0) this.logger.warn(`Verifying ${server} found ${countOf(problems.length, "problem")}.`);
      host.noteCheck(server);
    }
  }

  private async publish(): Promise<void> {
    const { headWebhook } = this.options;
    if (!headWebhook) return;
    const servers = new Set(["", ...(await this.host.servers())]);
    const tips = (await lastEntries(this.engine)).filter(({ server }) => servers.has(server));
    if (tips.length > 0) await publishTips(headWebhook, tips);
  }

  /** Old logs that are still being read must give their findings before they go. */
  private async drop(retention: Retention): Promise<void> {
    while (!this.host.isCaughtUp()) await setTimeout(SECOND, undefined, { signal: this.options.signal });
    for (const { server, log, records } of await dropExpired(this.engine, retention)) {
      this.logger.info(`Retention dropped ${countOf(records, "record")} of the ${log} log of ${server}.`);
      this.host.noteCheck(server);
    }
  }
}
