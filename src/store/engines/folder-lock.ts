import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { systemCodeOf, UserError } from "../../util/errors.js";
import { SECOND } from "../../util/time.js";

const LOCK_TIMEOUT = 10 * SECOND;
const POLL = 100;

/** The live process that the engine's lock file names. The lock is the engine's; this only reads whose it is. */
async function holderOf(folder: string): Promise<number | undefined> {
  const status = await readFile(join(folder, "status"), "utf8").catch(() => "");
  const pid = Number(/^PID: (\d+)/.exec(status)?.[1]);
  if (!pid || pid === process.pid) return undefined;
  try {
    process.kill(pid, 0);
    return pid;
  } catch (error) {
    return systemCodeOf(error) === "EPERM" ? pid : undefined;
  }
}

/** Embedded ClickHouse admits one process to a folder. This waits a little for another command to end. */
export async function whenFree<Opened>(
  folder: string,
  whileBusy: () => Promise<void>,
  open: () => Opened,
): Promise<Opened> {
  for (const deadline = Date.now() + LOCK_TIMEOUT; ; await setTimeout(POLL)) {
    const late = Date.now() >= deadline;
    // In the end it tries regardless: after a crash the file may name a process that has since got that number.
    if (!late && (await holderOf(folder))) {
      await whileBusy();
      continue;
    }
    try {
      return open();
    } catch (error) {
      const holder = await holderOf(folder);
      if (!holder) throw error;
      if (late)
        throw new UserError(`The store ${folder} is in use by process ${holder}. Try again when that has ended.`);
    }
  }
}
