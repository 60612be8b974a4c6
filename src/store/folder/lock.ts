import { unwatchFile, watchFile } from "node:fs";
import { readFile, utimes, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { UserError } from "../../util/errors.js";
import { describeProcess, isLocal, isRunning, type ProcessIdentity, thisProcess } from "../../util/process-identity.js";
import { SECOND } from "../../util/time.js";

// The lock is ClickHouse's own, on the file `status`. We only read whose it is, and add a file that says more.

const LOCK_TIMEOUT = 10 * SECOND;
const POLL = 100;
const HOLDER = "holder.json";

/** On a full disk the file is there, but empty. */
const statusOf = (folder: string) => readFile(join(folder, "status"), "utf8").catch(() => undefined);
const pidIn = (status = "") => Number(/^PID: (\d+)/.exec(status)?.[1] ?? 0);

async function holderOf(folder: string, status: string | undefined): Promise<ProcessIdentity | undefined> {
  const holder = await readFile(join(folder, HOLDER), "utf8")
    .then((text) => JSON.parse(text) as ProcessIdentity)
    .catch(() => undefined);
  return holder?.pid === pidIn(status) ? holder : undefined;
}

export async function describeHolder(folder: string): Promise<string> {
  const status = await statusOf(folder);
  const holder = await holderOf(folder, status);
  return holder ? describeProcess(holder) : status ? `process ${pidIn(status)}` : "another process";
}

async function seemsHeld(folder: string, status: string | undefined): Promise<boolean> {
  const holder = await holderOf(folder, status);
  return (!holder || isLocal(holder)) && isRunning(pidIn(status));
}

/** Calls back while another command waits for the folder, which shows by the time of our file. Returns the function that ends that. */
export function onRequestFor(folder: string, callBack: () => void): () => void {
  watchFile(join(folder, HOLDER), { interval: POLL }, callBack);
  return () => unwatchFile(join(folder, HOLDER), callBack);
}

/** Embedded ClickHouse admits one process to a folder. This waits a little for another command to end. */
export async function whenFree<Opened>(
  folder: string,
  whileBusy: () => Promise<void>,
  open: () => Opened,
): Promise<Opened> {
  let refusedBy: string | undefined;
  for (const deadline = Date.now() + LOCK_TIMEOUT; ; await setTimeout(POLL)) {
    const [isLate, status] = [Date.now() >= deadline, await statusOf(folder)];
    // In the end it tries regardless: after a crash the file may name a process that has since got that number.
    if (!isLate && ((status !== undefined && status === refusedBy) || (await seemsHeld(folder, status)))) {
      await whileBusy();
      await utimes(join(folder, HOLDER), new Date(), new Date()).catch(() => {});
      continue;
    }
    try {
      const opened = open();
      await writeFile(join(folder, HOLDER), JSON.stringify(thisProcess())).catch(() => {});
      return opened;
    } catch (error) {
      // If we had got the lock, the file would be gone or ours. A holder in another container shows only this way.
      refusedBy = await statusOf(folder);
      if (refusedBy === undefined || (refusedBy !== status && pidIn(refusedBy) === process.pid)) throw error;
      if (isLate)
        throw new UserError(
          `The store ${folder} is in use by ${await describeHolder(folder)}. Try again when that has ended.`,
        );
    }
  }
}
