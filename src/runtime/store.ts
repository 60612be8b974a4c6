import { resolve } from "node:path";
import type { LiveTarget } from "../ingest/live/login.js";
import { keyOnDemand, type StoreOptions } from "../integrity/keys/store-key.js";
import type { Retention } from "../integrity/retention.js";
import type { VerifyOptions, VerifyResult } from "../integrity/verify/verify.js";
import type { Dropped } from "../model/chain.js";
import type { FilterTables } from "../model/filter-tables.js";
import type { EvidenceOptions } from "../reports/evidence/query.js";
import type { ReportOptions } from "../reports/html/content.js";
import { type ReplayRow, replay } from "../reports/replay.js";
import { readSession, type SessionStep } from "../reports/session.js";
import { FilterSet } from "../rules/enterprise-filters/filter-set.js";
import { isUrl } from "../store/engines/server-address.js";
import { saveAcknowledgement, saveMaintenance } from "../store/tables/mutes.js";
import { recordRead } from "../store/tables/reads.js";
import { type EvaluationRow, readEvaluations } from "../store/views/evaluations.js";
import {
  type CoverageRow,
  type FindingRow,
  findingWithId,
  type MaintenanceRow,
  readCoverage,
  readFindings,
  readMaintenance,
  readTransactions,
  type TransactionRow,
} from "../store/views/results.js";
import { allObjects, type Rows } from "../store/views/rows.js";
import { type Selection, serversIn } from "../store/views/selection.js";
import { runQuery } from "../store/views/user-query.js";
import { messageOf, UserError } from "../util/errors.js";
import { currentUser } from "../util/process-identity.js";
import type { ForgetOptions, Forgotten } from "./amending/forget.js";
import type { RepairOptions, RepairResult } from "./amending/repair.js";
import type { ExportOptions, ExportResult } from "./export.js";
import { type IngestSummary, ingest } from "./ingest.js";
import type { IngestOptions } from "./options.js";
import type { ProbeOptions, ProbeResult } from "./probe/probe.js";
import { serverJournalsOf, targetsOf, type WatchOptions, type WorkerOptions, zonesOf } from "./service/options.js";
import { finishEvaluations } from "./stages/catch-up.js";
import { StoreAccess } from "./store-access.js";
import type { PageOptions } from "./ui/options.js";
import type { PageServer } from "./ui/page-server.js";

/** Why alerts are muted. `by` is by default the user of this process, or the one who ran `sudo`. */
export interface Note {
  note: string;
  by?: string;
}

function reasonOf({ note, by }: Note) {
  if (note.trim() === "") throw new UserError("The note must say why.");
  return { note, by: by || currentUser() };
}

/** A store of logs and results. It opens at first use. A process can have one folder open at a time. */
export class Store {
  private readonly access: StoreAccess;

  /** `location` is a folder, or the URL of a ClickHouse server. The first write creates the store. */
  constructor(
    readonly location: string,
    private readonly options: StoreOptions = {},
  ) {
    this.access = new StoreAccess(location, options);
  }

  /** Reads files, folders or `-` to their end, stores what is new, and brings the results up to date. */
  ingest(paths: readonly string[], options: IngestOptions = {}): Promise<IngestSummary[]> {
    return this.access.alone(() => ingest(() => this.access.open(true), resolve(this.location), paths, options));
  }

  /** Follows files, folders and globs, and alerts, until `options.signal` says to stop. The other methods that read work meanwhile. */
  async watch(paths: readonly string[], options: WatchOptions & { ui?: PageOptions }): Promise<void> {
    let page: PageServer | undefined;
    const start = async () => {
      const { startWatch } = await import("./watch/watch.js");
      const targets = targetsOf(paths, options);
      page =
        options.ui &&
        new (await import("./ui/page-server.js")).PageServer(options.ui, async (work) =>
          work(await this.access.shared()),
        );
      await page?.listen();
      const service = await startWatch(await this.access.open(true), resolve(this.location), targets, {
        ...options,
        zones: zonesOf(options),
        serverJournals: serverJournalsOf(options),
      });
      page?.announce();
      return service;
    };
    await this.access.keepWriting(start).finally(() => page?.close());
  }

  /** Like `watch`, for records that come through Kafka. Several processes can share the work if the store is a server. */
  work(options: WorkerOptions): Promise<void> {
    return this.access.keepWriting(async () => {
      const { startWorker } = await import("./worker/worker.js");
      return startWorker(await this.access.open(true), resolve(this.location), { ...options, zones: zonesOf(options) });
    });
  }

  /** Makes the store, or brings its schema up to date. Any write does so too, but on a server that takes more rights. */
  async migrate(): Promise<void> {
    await this.access.inTurn(() => this.access.ownOrWatched(true));
  }

  /** Copies this store, which must be a folder, to a ClickHouse server, with its signatures. It can be run again. */
  async copyTo(target: Store): Promise<void> {
    if (isUrl(this.location) || !isUrl(target.location))
      throw new UserError("A store is copied from a folder, given with --store, to a ClickHouse server's URL.");
    const { copyStore } = await import("../store/copy.js");
    await this.access.shared();
    await this.access.alone(async () => {
      await copyStore(await this.access.open(false), await target.access.open(true));
    });
  }

  /** Asks a running server about its auditing. The result is stored, and feeds the findings and the coverage. */
  async probe(target: LiveTarget, options: ProbeOptions = {}): Promise<ProbeResult> {
    const { probeOnce } = await import("./probe/probe.js");
    return this.access.inTurn(() => probeOnce(target, options, () => this.access.ownOrWatched(true)));
  }

  /** How much of the stored audit log some filters would keep. */
  async replay(filters: FilterTables, selection: Selection = {}): Promise<ReplayRow[]> {
    return replay(await this.access.shared(), new FilterSet(filters), selection);
  }

  async findings(selection: Selection = {}): Promise<FindingRow[]> {
    return readFindings(await this.access.shared(), selection);
  }

  async coverage(selection: Selection = {}): Promise<CoverageRow[]> {
    return readCoverage(await this.access.shared(), selection);
  }

  /** Whether each server's findings and coverage follow from all its stored records. Ask before you rely on them. */
  async evaluations(selection: Selection = {}): Promise<EvaluationRow[]> {
    return readEvaluations(await this.access.shared(), selection);
  }

  /** What is known to be damaged in the store, in words. Undefined if nothing is, or the store was not opened. */
  damage(): Promise<string | undefined> {
    return this.access.damage();
  }

  async transactions(selection: Selection = {}): Promise<TransactionRow[]> {
    return readTransactions(await this.access.shared(), selection);
  }

  /** One connection's statements in order, with the pauses between them. */
  async session(connection: number, selection: Selection = {}): Promise<SessionStep[]> {
    return readSession(await this.access.shared(), connection, selection);
  }

  async maintenance(selection: Selection = {}): Promise<MaintenanceRow[]> {
    return readMaintenance(await this.access.shared(), selection);
  }

  /** Runs read-only SQL on the views, and returns an object for each row. */
  query<Row = Record<string, unknown>>(sql: string, selection: Selection = {}): Promise<Row[]> {
    return allObjects(this.stream(sql, selection));
  }

  /** Like `query`, for a result of any size. */
  async *stream(sql: string, selection: Selection = {}): AsyncGenerator<Rows> {
    yield* runQuery(await this.access.shared(), sql, selection);
  }

  /** Runs one of the named queries that `describeEvidence` lists. */
  async *evidence(name: string, options: EvidenceOptions = {}): AsyncGenerator<Rows> {
    const { queryFor, runEvidence } = await import("../reports/evidence/catalogue.js");
    const query = queryFor(name, options);
    yield* runEvidence(await this.access.shared(), query, options);
  }

  /** A report for an auditor, as one page of HTML. It can cite a verification that was just made. */
  async report(options: ReportOptions = {}, verified?: VerifyResult): Promise<string> {
    const { contentOf } = await import("../reports/html/content.js");
    const { pageOf } = await import("../reports/html/page.js");
    return pageOf(await contentOf(await this.access.shared(), options, verified));
  }

  /** Writes a signed bundle into a new or empty folder. It verifies the store first, unless told to skip that. */
  async export(folder: string, options: ExportOptions = {}): Promise<ExportResult> {
    const { exportBundle } = await import("./export.js");
    const reader = await this.access.shared();
    const key = keyOnDemand(reader, this.location, this.options.key);
    return exportBundle(reader, key, folder, options, () => this.verify(options));
  }

  /** Checks every record and result against what was signed. */
  async verify(options: VerifyOptions = {}): Promise<VerifyResult> {
    const { verifyAll } = await import("../integrity/verify/verify.js");
    const reader = await this.access.shared();
    return verifyAll(reader, options, await this.access.trust(reader, options.publicKeys ?? []));
  }

  /** Sets aside what is damaged, reads it again from the logs at some paths, and signs a record of that. */
  async repair(paths: readonly string[] = [], options: RepairOptions = {}): Promise<RepairResult> {
    return (await import("./amending/commands.js")).runRepair(this.access, paths, options);
  }

  /** Removes the records of some files, or without paths of `options.server`, and signs a record of that. */
  async forget(paths: readonly string[], options: ForgetOptions = {}): Promise<Forgotten[]> {
    return (await import("./amending/commands.js")).runForget(this.access, paths, options);
  }

  /** Signs that a server is out of service. Its history stays, its open findings end, and its silence is no alert. */
  async retire(server: string, note: Note): Promise<void> {
    return (await import("./amending/retire.js")).retire(this.access, server, reasonOf(note));
  }

  /** The id of the signing key, which is the public key itself. Undefined if there is none yet. */
  async publicKey(): Promise<string | undefined> {
    return this.access.publicKey();
  }

  /** Drops the months that have expired, and signs a record of it. With `dryRun` it only says what would go. */
  async applyRetention(retention: Retention, { dryRun = false } = {}): Promise<Dropped[]> {
    const { dropExpired, expired } = await import("../integrity/retention.js");
    const reader = await this.access.shared();
    if (dryRun) return expired(reader, retention);
    return this.access.alone(async () => {
      const engine = await this.access.open(false);
      const dropped = await dropExpired(engine, retention, resolve(this.location));
      if (engine.isEmbedded)
        await finishEvaluations(engine, (server) => dropped.some((each) => each.server === server));
      return dropped;
    });
  }

  /**
   * Notes in the store that this process's user is reading it. The commands do this; other programs may. If the note
   * cannot be written this returns why, since a full disk must not keep anyone from the evidence.
   */
  async recordRead(command: string, detail: string, { server = "" }: Selection = {}): Promise<string | undefined> {
    const engine = await this.access.inTurn(() => this.access.ownOrWatched(false));
    return recordRead(engine, command, server, detail).then(() => undefined, messageOf);
  }

  /** Ends the alerts of the finding whose id begins so, and returns the whole id. The finding stays. */
  async acknowledge(id: string, note: Note): Promise<string> {
    const engine = await this.access.shared();
    const wholeId = await findingWithId(engine, id);
    await saveAcknowledgement(engine, wholeId, reasonOf(note));
    await this.access.countersign(engine);
    return wholeId;
  }

  /** Mutes the alerts of findings that begin and end in a period, on one server or on all. The findings stay. */
  async declareMaintenance(window: Selection & Note & { from: Date; to: Date }): Promise<void> {
    const engine = await this.access.shared();
    const [start, end] = [window.from.getTime(), window.to.getTime()];
    if (!(start < end)) throw new UserError("A maintenance window must end after it begins.");
    if (window.server !== undefined) await serversIn(engine, window);
    await saveMaintenance(engine, { server: window.server ?? "", start, end, ...reasonOf(window) });
    await this.access.countersign(engine);
  }

  /** End a watch through its signal first, or this waits for it. */
  close(): Promise<void> {
    return this.access.close();
  }
}
