import pLimit from "p-limit";
import { type SigningOptions, signingInterval } from "../../integrity/chain/chain-writer.js";
import { countersign } from "../../integrity/countersign.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { checkRetention, dropExpired, type Retention } from "../../integrity/retention.js";
import { verifyStore } from "../../integrity/verify/store.js";
import { RETENTION_CHAIN } from "../../model/chain.js";
import type { Alerter } from "../../sinks/alerts/alerter.js";
import { publishTips, type TipWebhook } from "../../sinks/alerts/tips.js";
import { knownDamage } from "../../store/damage.js";
import { describeLowSpace, diskSpaceOf } from "../../store/disk-space.js";
import { serveStore } from "../../store/engines/socket-engine.js";
import { StoreDamagedError } from "../../store/engines/store-errors.js";
import { lastEntries, retirementVersions } from "../../store/tables/chain.js";
import { rowsIn } from "../../store/tables/countersigned.js";
import { type MaintenanceWindow, MUTE_TABLES, saveMaintenance } from "../../store/tables/mutes.js";
import { probeVersions } from "../../store/tables/probes.js";
import { serversVerifiedSince, storeVerification } from "../../store/tables/verifications.js";
import { LONGEST_RETRY_WAIT, sleep } from "../../util/retry.js";
import { DAY, HOUR, MINUTE, SECOND } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import type { Job } from "./scheduler.js";
import type { Service } from "./service.js";

export interface JobOptions extends SigningOptions {
  /** Seconds between verifications of the store. By default, a day; 0 for none. */
  verifyEvery?: number;
  /** Keys besides our own that may have signed, as ids or PEM files. */
  publicKeys?: readonly string[];
  headWebhook?: TipWebhook;
  retention?: Retention;
  maintenance?: MaintenanceWindow[];
}

/** What the jobs need of the watch or worker that they run in. */
export interface JobsHost {
  engine: SigningEngine;
  /** The store's folder, if it is embedded. */
  folder: string;
  alerter: Alerter;
  /** The keys that may have signed. Without it, any may. */
  trusted: ReadonlySet<string> | undefined;
  /** The servers whose results this process writes, or may write. */
  servers(): Promise<string[]>;
  /** Whether all that there is to read is stored and evaluated. */
  isCaughtUp(): boolean;
  /** Has a server's rules evaluated again, because the store has a new probe or verification of it. */
  noteCheck(server: string): void;
}

const OUTSIDE_WRITES_INTERVAL = 5 * SECOND;
const CHECK_INTERVAL = 10 * SECOND;
/** Pauses between servers keep verifying to this share of the time, unless it would then end late. */
const VERIFYING_SHARE = 0.02;

/** Starts what a watch or a worker does for the store besides writing records to it. */
export async function startBackgroundJobs(service: Service, host: JobsHost, options: JobOptions): Promise<void> {
  const { verifyEvery = DAY / SECOND, retention, headWebhook, maintenance = [] } = options;
  if (retention) checkRetention(retention);
  for (const window of maintenance) await saveMaintenance(host.engine, window);
  await host.alerter.load();
  const inTurn = pLimit(1);
  const signRows = (routineInterval: number) =>
    inTurn(async () => countersign(host.engine, await host.servers(), routineInterval));
  const signNewRows = () => signRows(signingInterval(options));
  await followOutsideWrites(service, host, signNewRows);
  const add = (job: Job) => service.scheduler.add({ retryAfter: LONGEST_RETRY_WAIT, ...job });
  add({
    name: "Countersigning",
    interval: Math.min(signingInterval(options), MINUTE),
    firstAfter: 0,
    runsAtEnd: true,
    run: () => (service.stopping.aborted ? signRows(0) : signNewRows()),
  });
  add({ name: "Checking the store", interval: CHECK_INTERVAL, firstAfter: 0, run: storeCheck(service, host) });
  const period = verifyEvery * SECOND;
  if (period > 0)
    add({ name: "Verifying the store", interval: Math.min(period, MINUTE), run: () => verify(service, host, period) });
  if (headWebhook)
    add({
      name: "Publishing",
      interval: signingInterval(options),
      runsAtEnd: true,
      run: () => publish(host, headWebhook),
    });
  if (retention)
    add({ name: "Retention", interval: HOUR, firstAfter: SECOND, run: () => drop(service, host, retention) });
}

/** Warns every hour of a disk that is filling. Known damage fails the job, and so makes the service unhealthy. */
function storeCheck(service: Service, { engine }: JobsHost): () => Promise<void> {
  let warnedAt = -Infinity;
  return async () => {
    // A server that is away is reported by those who write to it.
    const space = await diskSpaceOf(engine).catch(() => undefined);
    if (space) service.monitor?.noteDiskSpace(space);
    if (space && space.state !== "enough" && performance.now() - warnedAt > HOUR) {
      warnedAt = performance.now();
      service.logger.warn(describeLowSpace(space));
    }
    const damage = await knownDamage(engine);
    if (damage) throw new StoreDamagedError(damage);
  };
}

/** For each server, a value that changes with each probe or retirement. */
async function checkVersions(engine: SigningEngine): Promise<Map<string, string>> {
  const versions = await probeVersions(engine);
  for (const [server, version] of await retirementVersions(engine))
    versions.set(server, `${versions.get(server)} ${version}`);
  return versions;
}

/** Other commands write mutes, probes and retirements. An embedded store gets them through our socket, and a server is polled. */
async function followOutsideWrites(service: Service, host: JobsHost, signNewRows: () => Promise<void>): Promise<void> {
  const { engine, folder, alerter, noteCheck } = host;
  let [known, signedMutes] = [await checkVersions(engine), 0];
  const takeIn = async () => {
    await alerter.loadMutes();
    const [before, now] = [known, await checkVersions(engine)];
    known = now;
    for (const [server, version] of now) if (before.get(server) !== version) noteCheck(server);
    const mutes = await rowsIn(engine, MUTE_TABLES);
    // The job tries again, and reports a failure.
    if (engine.isEmbedded || mutes !== signedMutes) await signNewRows().catch(() => {});
    signedMutes = mutes;
  };
  if (engine.isEmbedded) return service.onClose(await serveStore(folder, engine, takeIn));
  // A server that is away is reported by those who write to it.
  service.scheduler.add({
    name: "Reading mutes",
    interval: OUTSIDE_WRITES_INTERVAL,
    run: () => takeIn().catch(() => {}),
  });
}

/** The store knows when each server was last verified, so a restart neither repeats that nor puts it off. */
async function verify({ logger, stopping }: Service, host: JobsHost, period: number): Promise<void> {
  const { engine, trusted } = host;
  const recent = await serversVerifiedSince(engine, Date.now() - period);
  const due = (await host.servers()).filter((each) => !recent.includes(each));
  let pause = 0;
  for (const server of due) {
    if (!(await sleep(pause, stopping))) return;
    const startedAt = performance.now();
    const { records, problems } = await verifyStore(engine, { server, trusted, signal: stopping });
    await storeVerification(engine, server, records, problems);
    if (problems.length > 0) logger.warn(`Verifying ${server} found ${countOf(problems.length, "problem")}.`);
    host.noteCheck(server);
    pause = Math.min((performance.now() - startedAt) / VERIFYING_SHARE, period / 4 / due.length);
  }
}

async function publish(host: JobsHost, webhook: TipWebhook): Promise<void> {
  const servers = new Set([RETENTION_CHAIN.server, ...(await host.servers())]);
  const tips = (await lastEntries(host.engine)).filter(({ server }) => servers.has(server));
  if (tips.length > 0) await publishTips(webhook, tips);
}

async function drop({ logger, stopping }: Service, host: JobsHost, retention: Retention): Promise<void> {
  // Old logs that are still being read must give their findings before they go. On a full disk they never would.
  while (!host.isCaughtUp() && (await diskSpaceOf(host.engine)).state !== "full")
    if (!(await sleep(SECOND, stopping))) return;
  for (const { server, log, records } of await dropExpired(host.engine, retention, host.folder)) {
    logger.info(`Retention dropped ${countOf(records, "record")} of the ${log} log of ${server}.`);
    host.noteCheck(server);
  }
}
