import { resolve } from "node:path";
import { NO_NOTICES } from "./model/notices.js";
import { type IngestSummary, ingestSources } from "./pipeline/ingest.js";
import type { IngestOptions } from "./pipeline/options.js";
import { finishReviews } from "./pipeline/review-server.js";
import { closeAll, openSources } from "./pipeline/sources.js";
import {
  type CoverageRow,
  type FindingRow,
  readCoverage,
  readFindings,
  readTransactions,
  type TransactionRow,
} from "./reading/answers.js";
import { allObjects, type Rows } from "./reading/results.js";
import type { Scope } from "./reading/scope.js";
import { runQuery } from "./reading/user-query.js";
import type { Engine } from "./sinks/clickhouse/engine.js";
import { openEngine } from "./sinks/clickhouse/open-engine.js";

/** A store of logs and answers. It opens at first use. A process can have one folder open at a time. */
export class Store {
  private engine: Promise<Engine> | undefined;
  /** Two ingests at once would each take the other's records for new. */
  private lastIngest: Promise<unknown> = Promise.resolve();

  /** `location` is a folder. The first `ingest` creates it. */
  constructor(readonly location: string) {}

  /** Reads files, folders or `-` to their end, stores what is new, and brings the answers up to date. */
  ingest(paths: readonly string[], options: IngestOptions = {}): Promise<IngestSummary[]> {
    const done = this.lastIngest.then(async () => {
      const sources = await openSources(paths, options.notices ?? NO_NOTICES, resolve(this.location));
      try {
        return await ingestSources(await this.open(true), sources, options);
      } finally {
        await closeAll(sources);
      }
    });
    this.lastIngest = done.catch(() => {});
    return done;
  }

  async findings(scope: Scope = {}): Promise<FindingRow[]> {
    return readFindings(await this.openToRead(), scope);
  }

  async coverage(scope: Scope = {}): Promise<CoverageRow[]> {
    return readCoverage(await this.openToRead(), scope);
  }

  async transactions(scope: Scope = {}): Promise<TransactionRow[]> {
    return readTransactions(await this.openToRead(), scope);
  }

  /** Runs read-only SQL on the views, and returns an object for each row. */
  query<Row = Record<string, unknown>>(sql: string, scope: Scope = {}): Promise<Row[]> {
    return allObjects(this.stream(sql, scope));
  }

  /** Like `query`, for a result of any size. */
  async *stream(sql: string, scope: Scope = {}): AsyncGenerator<Rows> {
    yield* runQuery(await this.openToRead(), sql, scope);
  }

  async close(): Promise<void> {
    await this.lastIngest;
    const engine = await this.engine?.catch(() => undefined);
    this.engine = undefined;
    await engine?.close();
  }

  private open(create: boolean): Promise<Engine> {
    this.engine ??= openEngine(this.location, create).catch((error: unknown) => {
      this.engine = undefined;
      throw error;
    });
    return this.engine;
  }

  private openToRead(): Promise<Engine> {
    const ready = this.lastIngest.then(async () => {
      const engine = await this.open(false);
      await finishReviews(engine);
      return engine;
    });
    this.lastIngest = ready.catch(() => {});
    return ready;
  }
}
