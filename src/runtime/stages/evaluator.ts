import { amendmentsOf, type DatedAmendment, forgottenAt, lossesOf, retiredAt } from "../../integrity/amendments.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { SignedResults } from "../../integrity/signed-results.js";
import type { Observation } from "../../model/probe.js";
import type { LogKind } from "../../model/record.js";
import type { Results } from "../../model/results.js";
import { brokenResults, type Problem, type Verification } from "../../model/verification.js";
import { evaluate } from "../../rules/evaluate.js";
import { type History, spanOfHistory } from "../../rules/history.js";
import { restingOnDropped, withRetention } from "../../rules/retention.js";
import { closedAtRetirement, isStillRetired, untilRetirement } from "../../rules/retirement.js";
import { emptyScanResult, joinScanResults, type ScanResult } from "../../rules/scanning/scan-result.js";
import { datedSpan, StreamScanner } from "../../rules/scanning/stream-scanner.js";
import type { ServerCheckpoint, StreamCheckpoint, Tampering } from "../../store/checkpoints.js";
import { slowLaneOf } from "../../store/engines/batching.js";
import { CachedLookups } from "../../store/lookups/cached-lookups.js";
import { StoreLookups } from "../../store/lookups/store-lookups.js";
import { droppedOf } from "../../store/tables/chain.js";
import { storedProbes } from "../../store/tables/probes.js";

import { BlockStore } from "../../store/tables/reconciliation.js";
import { rejectedSpans } from "../../store/tables/rejected.js";
import type { StoredResults } from "../../store/tables/results.js";
import { storedScanResult } from "../../store/tables/scan-results.js";
import { verificationsOf } from "../../store/tables/verifications.js";
import { flatMapAll } from "../../util/collections.js";
import { sha256 } from "../../util/sha256.js";

export const EVERYTHING = -Infinity;
/** An evaluation of more new records than this may be slow, and must not hold up the alerts of other servers. */
const MOST_RECORDS_OF_QUICK = 10_000;

/** Adds a problem that was found at some time, and that no later verification can clear. */
function withLasting(verifications: readonly Verification[], time: number, problem: Problem): Verification[] {
  const earlier = verifications.filter((each) => each.time < time);
  const later = [{ time, problems: earlier.at(-1)?.problems ?? [] }, ...verifications.slice(earlier.length)];
  const others = ({ problems }: Verification) => problems.filter(({ detail }) => detail !== problem.detail);
  return [...earlier, ...later.map((each) => ({ time: each.time, problems: [problem, ...others(each)] }))];
}

/** Adds a problem that a writer found and mended at once. */
function withMended(
  verifications: readonly Verification[],
  server: string,
  { time, ...fault }: Tampering,
): Verification[] {
  const earlier = verifications.filter((each) => each.time <= time);
  const standing = earlier.at(-1)?.problems ?? [];
  const found = { time, problems: [...standing, { kind: "state" as const, server, ...fault }] };
  return [...earlier, found, { time, problems: standing }, ...verifications.slice(earlier.length)];
}

/** Works out one server's results and stores them. Between evaluations it remembers what need not be read again. */
export class Evaluator {
  /** As of the last evaluation. */
  isRetired = false;
  private readonly results: SignedResults;
  private readonly blocks: BlockStore;
  private readonly lookups: CachedLookups;
  private readonly scanResult = new Map<LogKind, ScanResult>();
  private storedChecks: Promise<[Observation[], Verification[], DatedAmendment[]]> | undefined;
  private earlier: StoredResults | undefined;

  constructor(
    private readonly engine: SigningEngine,
    private readonly server: string,
  ) {
    this.results = new SignedResults(engine, server);
    this.blocks = new BlockStore(engine, server);
    this.lookups = new CachedLookups(new StoreLookups(engine, server));
  }

  /** Tells that a log's stored state events have changed. */
  forgetScanResult(log: LogKind): void {
    this.scanResult.delete(log);
  }

  /** Tells that the store has a new probe or verification. */
  forgetChecks(): void {
    this.storedChecks = undefined;
  }

  /** A hash of what the results depend on besides the logs and the settings. */
  async hashOfChecks(): Promise<string> {
    const [checks, dropped] = [await this.checks(), await this.dropped()];
    return sha256(JSON.stringify([checks, dropped]));
  }

  /** Whether the stored results are as we signed them. */
  async areResultsIntact(): Promise<boolean> {
    return (await this.results.load(false)).intact;
  }

  private async checks() {
    this.storedChecks ??= Promise.all([
      storedProbes(this.engine, this.server),
      verificationsOf(this.engine, this.server),
      amendmentsOf(this.engine, this.server),
    ]);
    const [probes, verifications, amendments] = await this.storedChecks;
    return { probes, verifications, amendments };
  }

  /** What retention dropped of records that were forgotten later has no bearing on those read since. */
  private async dropped() {
    const since = forgottenAt((await this.checks()).amendments);
    return (await droppedOf(this.engine, this.server)).filter(({ time }) => time > since);
  }

  /** Call it before `evaluate`. It returns the logs whose stored state events are not as they were written. */
  loadScanResults(streams: ReadonlyMap<LogKind, StreamCheckpoint>): Promise<LogKind[]> {
    return flatMapAll([...streams], async ([log, stream]) => {
      const found =
        this.scanResult.get(log) ?? (await storedScanResult(this.engine, { server: this.server, log }, stream));
      if (found) this.scanResult.set(log, found);
      return found ? [] : [log];
    });
  }

  /** No record before `changedFrom` was written since the last evaluation. `newRecords` were. */
  async evaluate(
    checkpoint: ServerCheckpoint,
    streams: ReadonlyMap<LogKind, StreamCheckpoint>,
    changedFrom: number,
    newRecords: number,
  ): Promise<{ results: Results; blocksHash: string }> {
    const { engine, server } = this;
    const [whole, dropped] = [await this.historyOf(checkpoint, streams), await this.dropped()];
    const { amendments } = await this.checks();
    const [retirement, isAmended] = [retiredAt(amendments), amendments.some(({ log }) => log !== "")];
    const retired = retirement !== undefined && isStillRetired(whole, retirement) ? retirement : undefined;
    const history = retired === undefined ? whole : untilRetirement(whole, retired);
    this.isRetired = retired !== undefined;
    const frozen = dropped.length > 0;
    const { results: earlier, intact } = this.earlier
      ? { results: this.earlier, intact: true }
      : await this.results.load(frozen);
    const { brokenAt } = this.results;
    if (brokenAt !== undefined) {
      const span = { start: spanOfHistory(history)?.start ?? 0, end: Math.max(...dropped.map(({ before }) => before)) };
      history.verifications = withLasting(history.verifications, brokenAt, brokenResults(server, span));
    }
    const areBlocksIntact = this.earlier !== undefined || (await this.blocks.hash()) === checkpoint.blocksHash;
    const before = intact && areBlocksIntact ? changedFrom : EVERYTHING;
    // A rule that fails keeps its findings, unless someone has edited them.
    const settled = before === EVERYTHING ? { findings: intact ? earlier.findings : [], transactions: [] } : earlier;
    const isQuick = this.earlier && before !== EVERYTHING && newRecords <= MOST_RECORDS_OF_QUICK;
    this.lookups.beginEvaluation(before, new StoreLookups(isQuick ? engine : slowLaneOf(engine), server));
    const blocks = before === EVERYTHING ? [] : await this.blocks.load();
    const found = await evaluate(history, this.lookups, checkpoint.settings, { ...settled, blocks, before });
    await this.blocks.replace(found.blocks);
    const results = withRetention(
      retired === undefined ? found : closedAtRetirement(found, retired),
      isAmended && frozen ? restingOnDropped(earlier, dropped) : earlier,
      dropped,
    );
    const tips = [...streams].map(([log, { sealed }]) => [
      log,
      sealed ? { chain: sealed.chain, sequence: sealed.sequence } : null,
    ]);
    await this.results.replace(results, frozen, Object.fromEntries(tips));
    this.earlier = results;
    return { results, blocksHash: await this.blocks.hash() };
  }

  private async historyOf(
    { quietUntil, feed, zone, tampered = [] }: ServerCheckpoint,
    streams: ReadonlyMap<LogKind, StreamCheckpoint>,
  ): Promise<History> {
    const { server } = this;
    const { probes, verifications, amendments } = await this.checks();
    const losses = [...(feed ? await rejectedSpans(this.engine, server) : []), ...lossesOf(amendments)];
    const missedHeartbeats = feed?.silences ?? [];
    const logs: History["logs"] = {};
    const [scanResult, timestamps]: [ScanResult[], number[]] = [[], []];
    for (const [log, stream] of streams) {
      const { transactionFloor, tail } = stream;
      const stored = this.scanResult.get(log) ?? emptyScanResult();
      const state = tail?.scanner ?? stream.scanner;
      const scanner = new StreamScanner(log, transactionFloor, state);
      const open = {
        stateEvents: [],
        transactions: scanner.openTransactions(quietUntil?.[log]),
        facts: scanner.openFacts(),
      };
      scanResult.push(stored, tail?.scanResult ?? emptyScanResult(), open);
      losses.push(...stream.losses);
      const span = datedSpan(log, state);
      if (span) logs[log] = span;
      if (state.span) timestamps.push(state.span.start, state.span.end);
    }
    return {
      ...{ server, zone, logs, losses, probes, missedHeartbeats, auditQuietUntil: quietUntil?.audit },
      verifications: tampered.reduce((all, each) => withMended(all, server, each), verifications),
      shipperFaults: feed?.faults,
      allTimestamps:
        timestamps.length > 0 ? { start: Math.min(...timestamps), end: Math.max(...timestamps) } : undefined,
      ...joinScanResults(...scanResult),
    };
  }
}
