import { readFile } from "node:fs/promises";
import { join } from "node:path";
import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import type { ChainTip } from "../../model/chain.js";
import type { Loss } from "../../model/loss.js";
import type { StreamKey } from "../../model/record.js";
import { systemCodeOf, UserError } from "../../util/errors.js";
import { writeDurably } from "../../util/files.js";
import { sha256 } from "../../util/sha256.js";

/** Where a shipper stands in one stream, once its last envelope is acknowledged. */
export interface ShipperState extends StreamKey {
  version: 1;
  zone: string;
  head: ChainTip | undefined;
  latest: number | null;
  currentFile: number | null;
  losses: Loss[];
  files: FileCheckpoint[];
}

export function newShipperState(key: StreamKey, zone: string): ShipperState {
  return { version: 1, ...key, zone, head: undefined, latest: null, currentFile: null, losses: [], files: [] };
}

/**
 * One stream's state and its last envelope, in one file that is written before the envelope is sent. After a crash the
 * very same bytes are sent again, so the chain never forks and a worker knows the repeat.
 */
export class Outbox {
  private readonly path: string;

  constructor(folder: string, { server, log }: StreamKey) {
    this.path = join(folder, `${sha256(server).slice(0, 16)}-${log}.state`);
  }

  async read(): Promise<{ state: ShipperState; envelope: Buffer } | undefined> {
    try {
      const bytes = await readFile(this.path);
      const lineEnd = bytes.indexOf("\n");
      const state = JSON.parse(bytes.toString("utf8", 0, lineEnd)) as ShipperState;
      if (state.version === 1) return { state, envelope: bytes.subarray(lineEnd + 1) };
    } catch (error) {
      if (systemCodeOf(error) === "ENOENT") return undefined;
      if (!(error instanceof SyntaxError)) throw this.fault("read", error);
    }
    throw new UserError(
      `${this.path} is damaged, or from a later release. Without it, the logs that are still there are shipped again.`,
    );
  }

  async write(state: ShipperState, envelope: Buffer): Promise<void> {
    const content = Buffer.concat([Buffer.from(`${JSON.stringify(state)}\n`), envelope]);
    await writeDurably(this.path, content).catch((error: unknown) => Promise.reject(this.fault("write", error)));
  }

  private fault(verb: string, error: unknown): UserError {
    return new UserError(`Cannot ${verb} the shipper's state ${this.path} (${systemCodeOf(error)}).`);
  }
}
