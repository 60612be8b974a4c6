import { join, resolve } from "node:path";
import type { LogSource } from "../../ingest/files/examine.js";
import { closeAll, openSources } from "../../ingest/files/open-logs.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { isUrl, serverAddressOf } from "../../store/engines/server-address.js";
import { StoreDamagedError } from "../../store/engines/store-errors.js";
import { mendDefinitions } from "../../store/folder/definitions.js";
import { forgetDamage } from "../../store/folder/parts.js";
import { useReserve } from "../../store/folder/reserve.js";
import { lastEntries } from "../../store/tables/chain.js";
import { UserError } from "../../util/errors.js";
import { currentUser } from "../../util/process-identity.js";
import { ingest } from "../ingest.js";
import type { StoreAccess } from "../store-access.js";
import { type ForgetOptions, type Forgotten, forget, planForgetting } from "./forget.js";
import { redactStore } from "./redact.js";
import { type RepairOptions, type RepairResult, repair } from "./repair.js";

// Opening the store for `repair` and `forget`. Both need the key, and must be its only writer.

export async function runForget(
  access: StoreAccess,
  paths: readonly string[],
  options: ForgetOptions,
): Promise<Forgotten[]> {
  const { dryRun, note = "", by = currentUser() } = options;
  if (dryRun) return planForgetting(await access.shared(), paths, options);
  return access.alone(async () => {
    const engine = await access.open(false);
    await access.requireKey();
    const plan = await planForgetting(engine, paths, options);
    if (engine.isEmbedded) await useReserve(resolve(access.location));
    await forget(engine, plan, { by, note });
    return plan;
  });
}

async function openDamaged(access: StoreAccess, done: string[]): Promise<SigningEngine> {
  try {
    return await access.open(false);
  } catch (error) {
    if (!(error instanceof StoreDamagedError) || isUrl(access.location)) throw error;
    await access.requireKey();
    const folder = resolve(access.location);
    const copies = join(folder, `damaged-definitions-${Date.now()}`);
    mendDefinitions(folder, copies);
    done.push(`the store did not open; its definitions are written anew, and the old ones are kept in ${copies}`);
    return access.open(false);
  }
}

/** Binary logs among the paths are read only if the store has had some. */
async function ingestAgain(
  engine: SigningEngine,
  folder: string,
  paths: readonly string[],
  sources: readonly LogSource[],
  options: RepairOptions,
): Promise<void> {
  const holding = (isBinlog: boolean) =>
    paths.filter((path) =>
      sources.some(
        ({ file, format }) =>
          (format.log === "binlog") === isBinlog &&
          (file.path === path || `${file.path}/`.startsWith(`${resolve(path)}/`)),
      ),
    );
  const hasBinlogs = (await lastEntries(engine)).some(({ log }) => log === "binlog");
  const [others, binlog] = [holding(false), hasBinlogs ? holding(true) : []];
  if (others.length + binlog.length > 0)
    await ingest(async () => engine, folder, others, { ...options, binlog, serverBinlogs: undefined });
}

export function runRepair(
  access: StoreAccess,
  paths: readonly string[],
  options: RepairOptions,
): Promise<RepairResult> {
  return access.alone(async () => {
    const [{ location }, done] = [access, [] as string[]];
    const folder = resolve(location);
    if (options.redact && paths.length > 0) throw new UserError("--redact reads no logs. Leave out the paths.");
    const sources = paths.length > 0 ? await openSources(paths, { ...options, takesAnyLog: true }, folder) : [];
    try {
      const engine = await openDamaged(access, done);
      const [{ id }, { publicKeys = [] }] = [await access.requireKey(), options];
      const result = await (options.redact ? redactStore : repair)({
        ...{ engine, sources, done, options: { ...options, by: options.by ?? currentUser() } },
        cluster: isUrl(location) ? serverAddressOf(location, undefined).cluster : undefined,
        trusted: (await access.trust(engine, publicKeys.length > 0 ? [...publicKeys, id] : [])).trusted,
        ingest: () => ingestAgain(engine, folder, paths, sources, options),
      });
      if (engine.isEmbedded) forgetDamage(folder);
      return result;
    } finally {
      await closeAll(sources);
    }
  });
}
