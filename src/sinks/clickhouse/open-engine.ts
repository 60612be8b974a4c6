import { existsSync } from "node:fs";
import { access, constants, mkdir, readdir, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { UserError } from "../../model/user-error.js";
import { EmbeddedEngine } from "./embedded-engine.js";
import type { Engine } from "./engine.js";
import { migrate } from "./migrate.js";
import { StoreWatchedError, storeError } from "./store-errors.js";
import { keyOnDemand } from "./store-key.js";
import { isWatched } from "./store-socket.js";

const MARKER = "dbwitness-store";

async function prepareFolder(folder: string, create: boolean): Promise<void> {
  try {
    if (create) await mkdir(folder, { recursive: true, mode: 0o700 });
    const entries = create || existsSync(folder) ? await readdir(folder) : [];
    if (entries.includes(MARKER)) return await access(folder, constants.W_OK);
    if (!create)
      throw new UserError(`There is no store at ${folder}. Run "dbwitness ingest" first, or name one with --store.`);
    if (entries.some((name) => name !== "lost+found")) {
      throw new UserError(`${folder} holds other files. Give --store a new or empty folder.`);
    }
    await writeFile(join(folder, MARKER), "This folder is a dbwitness store. Do not edit its files.\n");
  } catch (error) {
    throw storeError(folder, error);
  }
}

/** Opens the store at a location, with its schema up to date. `keyFile` is the signing key, if not the store's own. */
export async function openEngine(location: string, create: boolean, keyFile?: string): Promise<Engine> {
  if (/^\w+:\/\//.test(location)) {
    throw new UserError(
      "This release keeps its store in a folder, and cannot use a ClickHouse server. Give --store a folder.",
    );
  }
  const folder = resolve(location);
  await prepareFolder(folder, create);
  const refuseIfWatched = async () => {
    if (await isWatched(folder)) throw new StoreWatchedError(folder);
  };
  await refuseIfWatched();
  const engine = await EmbeddedEngine.open(folder, refuseIfWatched);
  try {
    await migrate(engine);
    return Object.assign(engine, { signingKey: keyOnDemand(engine, location, keyFile) });
  } catch (error) {
    await engine.close();
    throw error;
  }
}
