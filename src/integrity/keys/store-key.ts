import { lstat, readlink, rm, symlink } from "node:fs/promises";
import { join, resolve } from "node:path";
import pLimit from "p-limit";
import type { Engine, Reader } from "../../store/engines/engine.js";
import { isUrl } from "../../store/engines/server-address.js";
import { openEngine } from "../../store/open-engine.js";
import { isSigned } from "../../store/tables/chain.js";
import { UserError } from "../../util/errors.js";
import { dataFolder } from "../../util/files.js";
import { SigningKey } from "./signing-key.js";

export function keyPathOf(location: string, keyFile: string | undefined): string {
  return resolve(keyFile ?? join(isUrl(location) ? dataFolder("dbwitness-keys") : location, "signing.key"));
}

/** Leaves a link to a key that lives outside, so that later commands find it without being told. */
async function remember(own: string, outside: string): Promise<void> {
  const stats = await lstat(own).catch(() => undefined);
  if (stats && (!stats.isSymbolicLink() || (await readlink(own)) === outside)) return;
  await rm(own, { force: true });
  await symlink(outside, own);
}

async function keyOf(reader: Reader, location: string, keyFile: string | undefined): Promise<SigningKey> {
  const [path, own] = [keyPathOf(location, keyFile), keyPathOf(location, undefined)];
  let key = await SigningKey.read(path);
  // A slip in --key, another user's home, or a backup without its key must not quietly begin a chain that no one trusts.
  if (!key && (await isSigned(reader))) {
    throw new UserError(
      `The store is signed, but there is no key at ${await readlink(path).catch(() => path)}. Give its place with --key. ` +
        "If it is lost, or this host is to have its own, make a new one there: openssl genpkey -algorithm ed25519 -out FILE. " +
        'Then list the old and the new public key under integrity.public_keys; "dbwitness key" prints one.',
    );
  }
  key ??= await SigningKey.create(path);
  if (path !== own && !isUrl(location)) await remember(own, path);
  return key;
}

export function keyOnDemand(reader: Reader, location: string, keyFile: string | undefined): () => Promise<SigningKey> {
  let key: SigningKey | undefined;
  const inTurn = pLimit(1);
  return () =>
    inTurn(async () => {
      key ??= await keyOf(reader, location, keyFile);
      return key;
    });
}

export interface StoreOptions {
  /** The signing key's file. By default it lies in the store's folder, or for a server in this user's data folder. */
  key?: string;
  /** For a ClickHouse server, if its URL has none. */
  password?: string;
}

/** A store that is open for writing, with the key that signs what is written. */
export interface SigningEngine extends Engine {
  /** It is made on first use, unless the store is signed already. */
  signingKey(): Promise<SigningKey>;
}

export async function openSigningEngine(
  location: string,
  create: boolean,
  options: StoreOptions = {},
): Promise<SigningEngine> {
  const engine = await openEngine(location, create, options.password);
  return Object.assign(engine, { signingKey: keyOnDemand(engine, location, options.key) });
}
