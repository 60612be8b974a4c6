import { resolve } from "node:path";
import pLimit from "p-limit";
import { countersign } from "../integrity/countersign.js";
import { SigningKey } from "../integrity/keys/signing-key.js";
import { keyPathOf, openSigningEngine, type SigningEngine, type StoreOptions } from "../integrity/keys/store-key.js";
import { knownDamage } from "../store/damage.js";
import type { Reader, SharedEngine } from "../store/engines/engine.js";
import { isUrl, shownLocation } from "../store/engines/server-address.js";
import { SocketEngine } from "../store/engines/socket-engine.js";
import { StoreWatchedError } from "../store/engines/store-errors.js";
import { isFedByShippers } from "../store/tables/checkpoints.js";
import { UserError } from "../util/errors.js";
import type { Service } from "./service/service.js";
import { finishEvaluations, upgradeResults } from "./stages/catch-up.js";

/** Opens a store at first use, lets its writers take turns, and leads readers through a watch that has it open. */
export class StoreAccess {
  private engine: Promise<SigningEngine> | undefined;
  /** Two writers at once would each take the other's records for new. */
  readonly inTurn = pLimit(1);
  private hasCountersigned = false;
  private socket: SocketEngine | undefined;
  private watching: Promise<void> | undefined;

  constructor(
    readonly location: string,
    private readonly options: StoreOptions,
  ) {}

  /** Like `inTurn`, for work that cannot be done beside a watch. */
  alone<Result>(work: () => Promise<Result>): Promise<Result> {
    return this.inTurn(async () => {
      if (this.watching) throw new StoreWatchedError(shownLocation(this.location));
      return work();
    });
  }

  /** Runs a watch or a worker to its end. Others take their turns again as soon as it has started. */
  async keepWriting(start: () => Promise<Service>): Promise<void> {
    await this.alone(async () => {
      this.watching = (await start()).run();
    });
    await this.watching?.finally(() => {
      this.watching = undefined;
    });
  }

  open(create: boolean): Promise<SigningEngine> {
    this.engine ??= openSigningEngine(this.location, create, this.options).catch((error: unknown) => {
      this.engine = undefined;
      throw error;
    });
    return this.engine;
  }

  /** The store itself, or the way to it through the watch that has it open. */
  async ownOrWatched(create: boolean): Promise<SigningEngine | SharedEngine> {
    const throughWatch = () => (this.socket ??= new SocketEngine(resolve(this.location)));
    if (this.watching && !isUrl(this.location)) return throughWatch();
    return this.open(create).catch((error: unknown) =>
      error instanceof StoreWatchedError ? throughWatch() : Promise.reject(error),
    );
  }

  /** For reading, with the results up to date. */
  shared(): Promise<SharedEngine> {
    return this.inTurn(async () => {
      const engine = await this.ownOrWatched(false);
      if (!("execute" in engine) || (await knownDamage(engine))) return engine;
      await (engine.isEmbedded ? finishEvaluations(engine) : upgradeResults(engine, () => this.publicKey()));
      if (!this.hasCountersigned) await this.countersign(engine);
      return engine;
    });
  }

  /**
   * For a command that needs no key, and may still have it. On a ClickHouse server this user's key may be one that no one
   * trusts, so there it is left to the writers.
   */
  async countersign(engine: SigningEngine | SharedEngine): Promise<void> {
    this.hasCountersigned = true;
    if (!("execute" in engine && engine.isEmbedded && (await this.publicKey().catch(() => undefined)))) return;
    // A full disk must not keep anyone from the evidence. Verify tells of rows that are left.
    await countersign(engine).catch(() => {});
  }

  async damage(): Promise<string | undefined> {
    const engine = (await this.engine?.catch(() => undefined)) ?? this.socket;
    return engine && knownDamage(engine);
  }

  /** Undefined if there is none yet. */
  ownKey(): Promise<SigningKey | undefined> {
    return SigningKey.read(keyPathOf(this.location, this.options.key));
  }

  /** For what only the holder of the store's key may do. A new key would prove nothing. */
  async requireKey(): Promise<SigningKey> {
    const key = await this.ownKey();
    if (key) return key;
    const path = keyPathOf(this.location, this.options.key);
    throw new UserError(`This needs the store's signing key, and there is none at ${path}. Give its place with --key.`);
  }

  /** The keys that may have signed, whether they come from outside the store, and our own. */
  async trust(reader: Reader, publicKeys: readonly string[]) {
    const { trustedKeys } = await import("../integrity/verify/verify.js");
    const { key: path } = this.options;
    // Whoever can edit the store can also replace a key that lies in it.
    const own = publicKeys.length > 0 && path === undefined ? undefined : await this.publicKey();
    if (path !== undefined && own === undefined) throw new UserError(`There is no key at ${path}.`);
    // If this cannot be read, the store is damaged, and verifying says how.
    const signsAll = path !== undefined || !(isUrl(this.location) || (await isFedByShippers(reader).catch(() => true)));
    const trusted = await trustedKeys(publicKeys, own, signsAll);
    const pinned = trusted !== undefined && (publicKeys.length > 0 || path !== undefined);
    return { trusted, pinned, key: await this.ownKey().catch(() => undefined) };
  }

  async publicKey(): Promise<string | undefined> {
    return (await this.ownKey())?.id;
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.inTurn(() => {}), this.watching]);
    const engine = await this.engine?.catch(() => undefined);
    [this.engine, this.hasCountersigned] = [undefined, false];
    await engine?.close();
  }
}
