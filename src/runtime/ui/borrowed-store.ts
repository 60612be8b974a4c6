import { type ChildProcess, fork } from "node:child_process";
import { rm } from "node:fs/promises";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import type { SharedEngine } from "../../store/engines/engine.js";
import { SocketEngine } from "../../store/engines/socket-engine.js";
import { UserError } from "../../util/errors.js";
import { isHeld } from "../../util/folder-socket.js";
import { SECOND } from "../../util/time.js";

export type HolderMessage = { socketFolder: string } | { failure: string } | { isWanted: true };

/** Another command waits ten seconds for the store. A download that takes longer breaks off, and can be begun again. */
const LONGEST_DELAY = 6 * SECOND;

/** One run of `store-holder.ts`. */
class Holder {
  readonly reader: Promise<SharedEngine>;
  readonly ended: Promise<void>;
  /** It takes no new work, and ends when the last is done. */
  isLeaving = false;
  private users = 0;
  private readonly child: ChildProcess;

  constructor(folder: string, key: string | undefined) {
    const program = join(dirname(createRequire(import.meta.url).resolve("dbwitness")), "cli/store-holder.js");
    this.child = fork(program, key === undefined ? [folder] : [folder, key], {
      execArgv: [],
      stdio: ["ignore", "ignore", "inherit", "ipc"],
    });
    this.ended = new Promise((resolve) => this.child.on("exit", () => resolve()).on("error", () => resolve()));
    this.reader = new Promise((resolve, reject) => {
      this.child.on("message", (message: HolderMessage) => {
        if ("socketFolder" in message) {
          // It cannot do that itself if it is killed.
          void this.ended.then(() => rm(message.socketFolder, { recursive: true, force: true }).catch(() => {}));
          return resolve(new SocketEngine(folder, message.socketFolder));
        }
        if ("failure" in message) reject(new UserError(message.failure));
        else setTimeout(() => this.dismiss(), LONGEST_DELAY).unref();
        this.leave();
      });
      void this.ended.then(() => {
        this.isLeaving = true;
        reject(new UserError(`The process that opens the store ${folder} ended.`));
      });
    });
  }

  async lend(work: (reader: SharedEngine) => Promise<void>): Promise<void> {
    this.users++;
    try {
      await work(await this.reader);
    } finally {
      this.users--;
      if (this.isLeaving) this.leave();
    }
  }

  leave(): void {
    this.isLeaving = true;
    if (this.users === 0) this.dismiss();
  }

  private dismiss(): void {
    if (this.child.connected) this.child.disconnect();
  }
}

/**
 * An embedded store admits one process, and a page that is left open must not keep `ingest` or `watch` out. So the store
 * is given up as soon as another command waits for it, and opened again for the next request. That is done in a process
 * of its own, since ClickHouse keeps threads and memory each time that it is opened.
 */
export class BorrowedStore {
  private holder: Holder | undefined;
  private isClosed = false;

  constructor(
    private readonly folder: string,
    private readonly key: string | undefined,
  ) {}

  async lend(work: (reader: SharedEngine) => Promise<void>): Promise<void> {
    if (await isHeld(this.folder)) return work(new SocketEngine(this.folder));
    while (this.holder?.isLeaving) {
      const { holder } = this;
      await holder.ended;
      if (this.holder === holder) this.holder = undefined;
    }
    if (this.isClosed) throw new UserError("dbwitness is stopping.");
    this.holder ??= new Holder(this.folder, this.key);
    return this.holder.lend(work);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    this.holder?.leave();
    await this.holder?.ended;
  }
}
