import type { SigningEngine } from "../../integrity/keys/store-key.js";

export class NotOursError extends Error {}

/** A worker that has lost a partition, or stalled for so long that it may have, must not write over its successor. */
export function fenced(engine: SigningEngine, isOurs: () => boolean): SigningEngine {
  const ifOurs = (write: () => Promise<void>) =>
    isOurs() ? write() : Promise.reject(new NotOursError("The partition may have gone to another worker."));
  return {
    isEmbedded: engine.isEmbedded,
    signingKey: () => engine.signingKey(),
    rows: (sql, parameters) => engine.rows(sql, parameters),
    stream: (sql, parameters) => engine.stream(sql, parameters),
    native: (sql, parameters) => engine.native(sql, parameters),
    execute: (sql, parameters) => ifOurs(() => engine.execute(sql, parameters)),
    insertRows: (table, rows) => ifOurs(() => engine.insertRows(table, rows)),
    insertNative: (table, columns, block) => ifOurs(() => engine.insertNative(table, columns, block)),
    close: async () => {},
  };
}
