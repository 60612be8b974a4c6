import pLimit from "p-limit";
import { DamagedFileError } from "../../ingest/files/file-errors.js";
import type { Assigned } from "../../ingest/following/followed-files.js";
import { ServerLogs, unreadBytes } from "../../ingest/following/server-logs.js";
import { FollowedJournal } from "../../ingest/journal/followed-journal.js";
import type { OpenJournal } from "../../ingest/journal/open-journals.js";
import { type SigningOptions, signingInterval } from "../../integrity/chain/chain-writer.js";
import { sumOf } from "../../util/collections.js";
import { Retry, sleep } from "../../util/retry.js";
import { isNewPeriod, SECOND } from "../../util/time.js";
import type { ServerStatus } from "../service/monitor.js";
import type { Service } from "../service/service.js";

/** One look at a server's followed files. */
export interface Round {
  files: readonly Assigned[];
  /** When the files were looked at. */
  polledAt: number;
  /** No round follows, so nothing may wait for a later one. */
  isLast: boolean;
  /** Why a file that the server may be writing to cannot be read. */
  fileFault: string | undefined;
  /** Closes a file that was deleted and is written to its end. */
  release(file: Assigned): Promise<void>;
}

/** Takes one server's followed files into a sink. A failure stops this server for a while, and no other. */
export abstract class FollowedServer {
  /** When the logs were last seen to hold nothing that the sink lacks. */
  caughtUpAt = Date.now();
  protected readonly logs: ServerLogs;
  protected readonly retry: Retry;
  protected readonly inTurn = pLimit(1);
  protected files: readonly Assigned[] = [];
  private signedAt = performance.now();

  constructor(
    readonly server: string,
    protected readonly service: Service,
    activity: string,
  ) {
    this.logs = new ServerLogs(server, service.logger);
    const work = `${activity} the logs of ${server}`;
    this.retry = new Retry(
      { failing: `${work} has stopped`, recovered: `${work} again` },
      service.logger,
      service.deadline,
    );
  }

  /** Reads what the files have gained, and decides what to write now. */
  protected abstract advance(round: Round): Promise<void>;

  /** Drops what was read and not written. The next round goes on from the last checkpoint, as after a crash. */
  protected abstract abandon(): Promise<void>;

  protected async reportFailure(): Promise<void> {}

  followJournal(journal: OpenJournal, timestampFormat: string | undefined): void {
    const { logger, deadline: signal } = this.service;
    this.logs.journal = new FollowedJournal(journal, { logger, signal, timestampFormat }, journal.hasEntries);
  }

  /** Why its journal cannot be read, or gives nothing. */
  get journalFault(): string | undefined {
    return this.logs.journal?.fault;
  }

  round(round: Round): Promise<void> {
    return this.inTurn(async () => {
      this.files = round.files;
      if (this.retry.isWaiting && !round.isLast) return;
      try {
        await this.advance(round);
        this.retry.succeed();
      } catch (error) {
        await this.reset();
        // The file is passed over from now on, and the fault is reported as the file's.
        if (error instanceof DamagedFileError) return;
        this.retry.fail(error);
        await this.reportFailure();
      }
    });
  }

  status(): ServerStatus {
    const unread = sumOf(this.files, (file) => unreadBytes(file));
    return { server: this.server, lag: Date.now() - this.caughtUpAt, unreadBytes: unread, fault: this.retry.cause };
  }

  protected get hasAuditLog(): boolean {
    return this.files.some(({ source }) => source.format.log === "audit");
  }

  /** Resolves when the sink has all that the logs held at some time. */
  protected async writtenUpTo(time: number): Promise<void> {
    const { stopping } = this.service;
    while (this.caughtUpAt < time && (await sleep(SECOND / 10, stopping)));
    stopping.throwIfAborted();
  }

  protected async reset(): Promise<void> {
    await this.abandon();
    this.logs.journal?.reset();
    for (const file of this.files) file.readVersion = "";
  }

  /** True once in each interval. A quiet log then gets a chain entry, which shows that its chain was not cut off. */
  protected isSigningDue(options: SigningOptions): boolean {
    const isDue = isNewPeriod(this.signedAt, performance.now(), signingInterval(options));
    if (isDue) this.signedAt = performance.now();
    return isDue;
  }
}
