import { existsSync } from "node:fs";
import { access, constants, mkdir, readdir, rm, writeFile } from "node:fs/promises";
import { join, resolve } from "node:path";
import { UserError } from "../util/errors.js";
import { isHeld } from "../util/folder-socket.js";
import { EmbeddedEngine } from "./engines/embedded-engine.js";
import type { Engine } from "./engines/engine.js";
import { isUrl, type ServerAddress, serverAddressOf } from "./engines/server-address.js";
import { DiskFullError, StoreWatchedError, storeError } from "./engines/store-errors.js";
import { definitionsDue } from "./folder/definitions.js";
import { describeHolder } from "./folder/lock.js";
import { freeBytesIn, keepReserve, useReserve } from "./folder/reserve.js";
import { createSchema, migrate, onCluster, restoreSchema, schemaVersion } from "./migrate.js";
import { MIGRATIONS } from "./schema.js";

const MARKER = "dbwitness-store";
const BYTES_FOR_SCHEMA = 1024 * 1024;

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

async function readied(engine: Engine, prepare: () => Promise<void>): Promise<Engine> {
  try {
    await prepare();
    return engine;
  } catch (error) {
    await engine.close();
    throw error;
  }
}

async function openFolder(folder: string, create: boolean): Promise<Engine> {
  await prepareFolder(folder, create);
  const refuseIfWatched = async () => {
    if (await isHeld(folder)) throw new StoreWatchedError(folder, await describeHolder(folder));
  };
  await refuseIfWatched();
  const engine = await EmbeddedEngine.open(folder, refuseIfWatched);
  return readied(engine, async () => {
    const isDue = existsSync(definitionsDue(folder));
    const version = await schemaVersion(engine);
    if (isDue || version !== MIGRATIONS.length) {
      await useReserve(folder);
      // On a full disk ClickHouse would write empty definitions, and report no error.
      if ((await freeBytesIn(folder)) < BYTES_FOR_SCHEMA) throw new DiskFullError(folder);
      if (isDue) await restoreSchema(engine, version);
      await (version === 0 ? createSchema(engine) : migrate(engine));
      await rm(definitionsDue(folder), { recursive: true, force: true });
    }
    if (create) await keepReserve(folder);
  });
}

async function openServer(address: ServerAddress, create: boolean): Promise<Engine> {
  const { ServerEngine } = await import("./engines/server-engine.js");
  const { origin, database, cluster } = address;
  const engine = new ServerEngine(address);
  const isThere = await engine.hasDatabase();
  if (!create && !(isThere && (await schemaVersion(engine)) > 0))
    throw new UserError(`There is no store in the database ${database} at ${origin}. "dbwitness migrate" makes one.`);
  if (isThere) return engine;
  const outside = new ServerEngine({ ...address, database: "default" });
  await outside.execute(onCluster(`CREATE DATABASE IF NOT EXISTS ${database}`, cluster)).finally(() => outside.close());
  return engine;
}

/** Opens the store in a folder or at a URL, with its schema up to date. */
export async function openEngine(location: string, create: boolean, password?: string): Promise<Engine> {
  if (!isUrl(location)) return openFolder(resolve(location), create);
  const address = serverAddressOf(location, password);
  const engine = await openServer(address, create);
  return readied(engine, () => migrate(engine, undefined, address.cluster));
}
