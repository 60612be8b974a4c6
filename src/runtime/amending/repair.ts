import { isDeepStrictEqual } from "node:util";
import type { LogSource } from "../../ingest/files/examine.js";
import { amendmentsOfChain, signAmendment } from "../../integrity/amendments.js";
import { acceptChanges, countersign } from "../../integrity/countersign.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { signedStateOf } from "../../integrity/signed-state.js";
import { authentic } from "../../integrity/verify/chain-check.js";
import { changesOf } from "../../integrity/verify/countersigned.js";
import { verifyStore } from "../../integrity/verify/store.js";
import { stillLost } from "../../model/amendment.js";
import {
  type AmendmentLine,
  type ChainAmendment,
  type ChainKey,
  COUNTERSIGNED,
  type EntryPlace,
  isAfter,
} from "../../model/chain.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import type { Problem } from "../../model/verification.js";
import { withFullRescan } from "../../store/checkpoints.js";
import { nameOfPart, unrepairedParts } from "../../store/damage.js";
import type { Reader } from "../../store/engines/engine.js";
import { detachDamagedParts, mendSchema } from "../../store/mend.js";
import { entriesBackwards, knownStreams } from "../../store/tables/chain.js";
import { confirmedTip, storedServers } from "../../store/tables/checkpoints.js";
import { storeVerification, verificationsOf } from "../../store/tables/verifications.js";
import { groupBy, sumOf } from "../../util/collections.js";
import type { IngestOptions } from "../options.js";
import { claimServer } from "../stages/one-writer.js";
import { ServerPipeline } from "../stages/server-pipeline.js";
import { describeFaults, describeStreamRepair } from "./repair-lines.js";
import { repairStream } from "./repair-stream.js";
import { type StoredFile, storedFilesWith } from "./stored-files.js";

export interface RepairOptions extends IngestOptions {
  note?: string;
  by?: string;
  /** The keys besides ours that may have signed, as ids or PEM files. */
  publicKeys?: readonly string[];
  /** Masks the secrets that an earlier release has stored, in place of mending. It takes no logs. */
  redact?: boolean;
}

export interface RepairResult {
  /** What was found and done, as it was signed. Empty if there was nothing to do. */
  lines: AmendmentLine[];
  /** How many stretches of records are lost, now or since an earlier repair. */
  losses: number;
  /** What `verify` still finds, such as a key that is not trusted. */
  problems: Problem[];
}

export interface RepairContext {
  engine: SigningEngine;
  sources: readonly LogSource[];
  options: RepairOptions & { by: string };
  cluster: string | undefined;
  trusted: ReadonlySet<string> | undefined;
  /** What had to be done to open the store. */
  done: string[];
  /** Reads the logs as `ingest` does. */
  ingest(): Promise<unknown>;
}

const isLog = (log: string): log is LogKind => LOG_KINDS.some((kind) => kind === log);

/** Where a chain ends now. With holes it counts the sound entries, so that a further hole still shows. */
export async function extentOf(reader: Reader, stream: ChainKey, hasHoles: boolean): Promise<ChainAmendment> {
  let [until, soundEntries]: [EntryPlace, number] = [
    (await confirmedTip(reader, stream)) ?? { chain: 0, sequence: 0 },
    0,
  ];
  for await (const stored of entriesBackwards(reader, stream)) {
    if (isAfter(stored, until)) until = { chain: stored.chain, sequence: stored.sequence };
    if (!hasHoles) break;
    if (authentic(stored)) soundEntries++;
  }
  return { ...stream, until, ...(hasHoles && { soundEntries }) };
}

/** One run of `repair`. It sets aside what is damaged, restores what it can, signs both, and has the results follow. */
class Repair {
  private readonly lines: AmendmentLine[] = [];
  private readonly chains: ChainAmendment[] = [];
  /** For each server that is to be evaluated again, the logs that must be scanned again. */
  private readonly changed = new Map<string, LogKind[]>();
  private losses = 0;

  constructor(private readonly context: RepairContext) {}

  async run(): Promise<RepairResult> {
    const { engine, options, cluster, trusted, sources, done } = this.context;
    for (const detail of [...done, ...(await mendSchema(engine, cluster))]) this.note("", detail);
    await detachDamagedParts(engine);
    const parts = await unrepairedParts(engine);
    for (const { table, part, path } of parts)
      this.note("", `the part ${part} of ${table} is damaged; it is kept in ${path}`);
    for (const server of (await storedServers(engine)).keys()) await claimServer(engine, server);
    // The files' checkpoints tell which log is which. Reading the logs again gives them back.
    if (sources.length > 0 && parts.some(({ table }) => table === "checkpoint_rows")) await this.context.ingest();

    const { problems } = await verifyStore(engine, { trusted, reportsLost: true });
    const files = await storedFilesWith(engine, sources);
    const mendable = problems.filter(({ kind }) => kind !== "damaged" && kind !== "key");
    const byServer = groupBy(mendable, ({ server }) => server);
    for (const [server, streams] of groupBy(await knownStreams(engine), (stream) => stream.server))
      await this.repairServer(server, streams, byServer.get(server) ?? [], files);
    if (this.lines.length > 0) {
      const { by, note = "" } = options;
      const { lines, chains } = this;
      // First, so that after a crash the results count as out of date.
      const due: (ServerPipeline | undefined)[] = [];
      for (const [server, logs] of this.changed) due.push(await this.markDue(server, logs));
      await signAmendment(engine, await engine.signingKey(), {
        action: "repair",
        by,
        note,
        lines,
        chains,
        parts: parts.map(nameOfPart),
      });
      for (const pipeline of due) await pipeline?.evaluate();
    }
    const remaining = this.lines.length > 0 ? await this.verifyAgain() : problems.filter(({ kind }) => kind === "key");
    return { lines: this.lines, losses: this.losses, problems: remaining };
  }

  private note(server: string, detail: string): void {
    this.lines.push({ server, detail, records: 0, lost: 0 });
  }

  private async repairServer(
    server: string,
    streams: readonly ChainKey[],
    problems: Problem[],
    files: readonly StoredFile[],
  ) {
    const { engine } = this.context;
    const ofRecords = (log: string) => problems.filter((each) => each.log === log && each.kind !== "state");
    for (const detail of describeFaults(problems)) this.note(server, detail);
    for (const { log } of streams) {
      const hasHoles = ofRecords(log === COUNTERSIGNED ? "" : log).some(({ kind }) => kind === "chain");
      if (isLog(log)) await this.repairLog(server, log, ofRecords(log), files);
      else if (log !== "" && hasHoles) this.chains.push(await extentOf(engine, { server, log }, true));
    }
    if (problems.some(({ kind }) => kind === "countersigned"))
      await acceptChanges(engine, server, await changesOf(engine, server));
    if (server === "" || !problems.some(({ kind }) => ["answers", "state", "countersigned"].includes(kind))) return;
    // This evaluation marks edited results that cannot be worked out again. The repair's signed record then accepts
    // them.
    await this.evaluate(server);
    this.chains.push({ server, log: "", until: { chain: 0, sequence: 0 } });
  }

  private async repairLog(server: string, log: LogKind, problems: readonly Problem[], all: readonly StoredFile[]) {
    const { engine, options } = this.context;
    const lostBefore = stillLost(await amendmentsOfChain(engine, { server, log }));
    if (problems.length + lostBefore.length === 0) return;
    const zone = (await signedStateOf(engine, server)).checkpoint?.zone ?? options.tz ?? "UTC";
    const files = all.filter((file) => file.server === server && file.log === log);
    const maskLiterals = options.maskLiterals ?? false;
    const outcome = await repairStream(engine, { server, log, problems, files, zone, maskLiterals });
    const { records, restated, lost } = outcome;
    this.losses += lost.length;
    const hasHoles = problems.some(({ kind }) => kind === "chain");
    const isOnlyOldLoss = problems.every(({ kind }) => kind === "deleted") && isDeepStrictEqual(lost, lostBefore);
    if (records === 0 && isOnlyOldLoss) return;
    const detail = describeStreamRepair(log, problems, outcome);
    this.lines.push({ server, detail, records, lost: sumOf(lost, ({ count = 0 }) => count) });
    this.chains.push({ ...(await extentOf(engine, { server, log }, hasHoles)), restated, lost });
    // Signed state events still tell of records that are lost, so they are kept where nothing was restored.
    this.changed.set(server, [...(this.changed.get(server) ?? []), ...(records > 0 ? [log] : [])]);
  }

  private async evaluate(server: string): Promise<void> {
    await (await this.markDue(server, []))?.evaluate();
  }

  private async markDue(server: string, logsToScan: readonly LogKind[]): Promise<ServerPipeline | undefined> {
    const { engine } = this.context;
    const { checkpoint, streams } = await signedStateOf(engine, server);
    // Forged rows can name a server that never was.
    if (!checkpoint && streams.size === 0) return undefined;
    const { tz, notices } = this.context.options;
    const options = { namedAfter: checkpoint?.namedAfter, tz: checkpoint?.zone ?? tz, notices };
    const pipeline = await ServerPipeline.open(engine, server, options);
    await pipeline.amendStreams((stream, log) => (logsToScan.includes(log) ? withFullRescan(stream) : stream));
    return pipeline;
  }

  /** A finding that a scheduled verification has opened ends with this one. */
  private async verifyAgain(): Promise<Problem[]> {
    const { engine, trusted } = this.context;
    for (const server of (await storedServers(engine)).keys()) {
      if (!(await verificationsOf(engine, server)).at(-1)?.problems.length) continue;
      const { records, problems } = await verifyStore(engine, { server, trusted });
      await storeVerification(engine, server, records, problems);
      await this.evaluate(server);
    }
    await countersign(engine);
    return (await verifyStore(engine, { trusted })).problems;
  }
}

export function repair(context: RepairContext): Promise<RepairResult> {
  return new Repair(context).run();
}
