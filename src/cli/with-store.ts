import { Store } from "../runtime/store.js";
import { isUrl } from "../store/engines/server-address.js";
import { StoreDamagedError } from "../store/engines/store-errors.js";
import { describeOutdated } from "../store/views/evaluations.js";
import { dataFolder } from "../util/files.js";
import { printable } from "../util/printable.js";
import type { Invocation } from "./invocation.js";
import { EXIT } from "./output/terminal.js";

function warnOfDamage(damage: string): void {
  process.stderr.write(`dbwitness: ${printable(new StoreDamagedError(damage).message)}\n`);
}

type StoreFlags = Pick<Invocation, "store" | "key" | "configFile">;

export function storeOf({ store: location = dataFolder("dbwitness"), key, configFile }: StoreFlags) {
  return { location, options: { key, password: isUrl(location) ? configFile?.storePassword() : undefined } };
}

export async function withStore(flags: StoreFlags, work: (store: Store) => Promise<void>): Promise<void> {
  const { location, options } = storeOf(flags);
  const store = new Store(location, options);
  try {
    await work(store);
    // What was printed may lack records, so the command must not end as a success. A failed check has said so already.
    const damage = await store.damage();
    if (damage && process.exitCode === EXIT.checkFailed) warnOfDamage(damage);
    else if (damage) throw new StoreDamagedError(damage);
  } catch (error) {
    // Damage can be the cause of any other error, such as a server that seems to be missing.
    const damage = error instanceof StoreDamagedError ? undefined : await store.damage().catch(() => undefined);
    if (damage) warnOfDamage(damage);
    throw error;
  } finally {
    await store.close();
  }
}

/** Results that are out of date must not pass for an all-clear, in words or in the exit code. */
async function warnIfOutdated(store: Store, invocation: Invocation): Promise<void> {
  const warnings = describeOutdated(await store.evaluations(invocation.selection));
  if (warnings.length === 0) return;
  if (invocation.failOn) process.exitCode = EXIT.checkFailed;
  if (await store.damage()) return;
  const logger = (await import("./logger.js")).createLogger(invocation);
  for (const warning of warnings) logger.warn(warning);
}

const RECORDED_FLAGS = ["from", "to", "user", "table", "rule", "severity", "connection", "out"] as const;

/** For a command that shows what the store holds: the store records that it did, and `subject`. */
export function withRead(
  invocation: Invocation,
  command: string,
  subject: string | undefined,
  work: (store: Store) => Promise<void>,
): Promise<void> {
  const flags = RECORDED_FLAGS.flatMap((name) =>
    invocation[name] === undefined ? [] : [`${name}=${invocation[name]}`],
  );
  return withStore(invocation, async (store) => {
    const failure = await store.recordRead(command, [subject, ...flags].join(" ").trim(), invocation.selection);
    await work(store);
    await warnIfOutdated(store, invocation);
    if (failure) (await import("./logger.js")).createLogger(invocation).warn(`This read was not recorded: ${failure}`);
  });
}
