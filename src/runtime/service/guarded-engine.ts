import type { SigningEngine } from "../../integrity/keys/store-key.js";

/** Each is called before an operation, and throws to refuse it. */
interface Guards {
  beforeRead?(): void;
  beforeWrite?(): void;
}

export function guarded(engine: SigningEngine, { beforeRead, beforeWrite }: Guards): SigningEngine {
  const after = async <Result>(guard: (() => void) | undefined, operation: () => Promise<Result>) => {
    guard?.();
    return operation();
  };
  async function* reading<Part>(parts: AsyncIterable<Part>): AsyncGenerator<Part> {
    beforeRead?.();
    for await (const part of parts) {
      beforeRead?.();
      yield part;
    }
  }
  return {
    isEmbedded: engine.isEmbedded,
    signingKey: () => engine.signingKey(),
    rows: (sql, parameters) => after(beforeRead, () => engine.rows(sql, parameters)),
    stream: (sql, parameters) => reading(engine.stream(sql, parameters)),
    native: (sql, parameters) => reading(engine.native(sql, parameters)),
    execute: (sql, parameters) => after(beforeWrite, () => engine.execute(sql, parameters)),
    insertRows: (table, rows) => after(beforeWrite, () => engine.insertRows(table, rows)),
    insertNative: (...insert) => after(beforeWrite, () => engine.insertNative(...insert)),
    claim: (server) => after(beforeWrite, async () => engine.claim?.(server)),
    damagedParts: () => engine.damagedParts(),
    checkParts: (table, part) => engine.checkParts(table, part),
    close: async () => {},
  };
}

/** Past the deadline an evaluation ends at its next query. A commit that is under way only writes, so it is finished. */
export function readableUntil(deadline: AbortSignal, engine: SigningEngine): SigningEngine {
  return guarded(engine, { beforeRead: () => deadline.throwIfAborted() });
}
