import type { EntryPlace, Signed } from "../model/chain.js";
import type { LogKind } from "../model/record.js";
import type { Reader } from "../store/engines/engine.js";
import { toLines } from "../store/engines/json-rows.js";
import {
  coverageRow,
  findingRow,
  RESULT_TABLES,
  type StoredResults,
  saveSignature,
  storedResults,
  storedSignature,
  transactionRow,
} from "../store/tables/results.js";
import { sha256 } from "../util/sha256.js";
import { contentOf } from "./keys/signing-key.js";
import type { SigningEngine } from "./keys/store-key.js";

type View = keyof typeof RESULT_TABLES;
const RESULT_VIEWS = Object.keys(RESULT_TABLES) as View[];

/** Results change with every late line, so they are not chained. One signed hash of each view stands for them. */
export interface ResultsSignature extends Record<View, string> {
  type: "answers 1";
  server: string;
  key: string;
  /** What the views are about to become. A crash can leave each either way. */
  next?: Record<View, string>;
  /** Other keys that signed results which we keep, because retention has dropped their records. */
  earlierKeys?: string[];
  /** When such results were found edited. */
  brokenAt?: number;
  /** For each log, the last chain entry that the results follow from. Release 0.1.0 had none, and signed no state. */
  streams?: Partial<Record<LogKind, EntryPlace | null>>;
}

interface HashedRow {
  row: { id: string };
  hash: string;
}

/** A result that an evaluation carried over is the same object, and needs no new hash. */
const hashed = new WeakMap<object, HashedRow>();

function rowsOf({ findings, coverage, transactions }: StoredResults): Record<View, HashedRow[]> {
  const hash = <Result extends object>(results: readonly Result[], rowOf: (result: Result) => { id: string }) =>
    results.map((result) => {
      const known = hashed.get(result) ?? { row: rowOf(result), hash: sha256(toLines([rowOf(result)])) };
      hashed.set(result, known);
      return known;
    });
  return {
    findings: hash(findings, findingRow),
    coverage: hash(coverage, coverageRow),
    transactions: hash(transactions, transactionRow),
  };
}

function hashesById(rows: readonly HashedRow[]): Map<string, string> {
  return new Map(rows.map(({ row, hash }) => [row.id, hash]));
}

function hashOfAll(hashes: ReadonlyMap<string, string>): string {
  return sha256([...hashes.values()].sort().join());
}

/** Undefined unless the signature holds, and is for this server. */
export function resultsSignatureOf(signed: Signed | undefined, server: string): ResultsSignature | undefined {
  const content = signed && contentOf<ResultsSignature>(signed, "answers 1");
  return content?.server === server ? content : undefined;
}

/** A server's stored results, their signature if it holds, and the views that are not as it says. */
export async function signedResultsOf(reader: Reader, server: string) {
  const results = await storedResults(reader, server);
  const signature = resultsSignatureOf(await storedSignature(reader, server), server);
  const rows = rowsOf(results);
  return {
    results,
    signature,
    changed: RESULT_VIEWS.filter(
      (view) => ![signature?.[view], signature?.next?.[view]].includes(hashOfAll(hashesById(rows[view]))),
    ),
  };
}

function hashesOfViews(byView: ReadonlyMap<View, ReadonlyMap<string, string>>) {
  return Object.fromEntries([...byView].map(([view, byId]) => [view, hashOfAll(byId)]));
}

/**
 * Stores one server's findings, coverage and transactions. It must be their only writer, since it remembers them.
 * Results are `frozen` once retention has dropped records behind them. Then an edit cannot be mended, and the signature
 * says so for good.
 */
export class SignedResults {
  private stored = new Map<View, Map<string, string>>();
  private isSigned = false;
  private lasting: Pick<ResultsSignature, "earlierKeys" | "brokenAt"> = {};

  constructor(
    private readonly engine: SigningEngine,
    private readonly server: string,
  ) {}

  get brokenAt(): number | undefined {
    return this.lasting.brokenAt;
  }

  /** Call it first. Results that are not `intact` must all be worked out again. */
  async load(frozen: boolean): Promise<{ results: StoredResults; intact: boolean }> {
    const { results, signature, changed } = await signedResultsOf(this.engine, this.server);
    const [rows, own] = [rowsOf(results), (await this.engine.signingKey()).id];
    this.stored = new Map(RESULT_VIEWS.map((view) => [view, hashesById(rows[view])]));
    this.isSigned = changed.length === 0 && signature?.key === own && !signature.next && !!signature.streams;
    if (!frozen) return { results, intact: this.isSigned };
    const keys = new Set([...(signature?.earlierKeys ?? []), signature?.key ?? own]);
    const brokenAt = changed.length > 0 ? Date.now() : signature?.brokenAt;
    this.lasting = { earlierKeys: [...keys].filter((key) => key !== own), brokenAt };
    return { results: changed.length > 0 ? { ...results, coverage: [] } : results, intact: this.isSigned };
  }

  /** Makes these the server's results. Each view changes in one step. */
  async replace(results: StoredResults, frozen: boolean, streams: ResultsSignature["streams"]): Promise<void> {
    const { engine, server, stored } = this;
    const rows = rowsOf(results);
    const next = new Map(RESULT_VIEWS.map((view) => [view, hashesById(rows[view])]));
    const changes = RESULT_VIEWS.map((view) => [
      ...rows[view]
        .filter(({ row, hash }) => stored.get(view)?.get(row.id) !== hash)
        .map(({ row }) => ({ ...row, server })),
      ...[...(stored.get(view)?.keys() ?? [])]
        .filter((id) => !next.get(view)?.has(id))
        .map((id) => ({ server, id, retracted: true })),
    ]);
    if (this.isSigned && changes.every((own) => own.length === 0)) return;
    if (frozen) await this.sign({ ...hashesOfViews(stored), next: hashesOfViews(next), streams });
    for (const [at, view] of RESULT_VIEWS.entries()) await engine.insertRows(RESULT_TABLES[view], changes[at] ?? []);
    await this.sign({ ...hashesOfViews(next), streams });
    [this.stored, this.isSigned] = [next, true];
  }

  private async sign(hashes: object): Promise<void> {
    const { engine, server, lasting } = this;
    const signature = (await engine.signingKey()).sign({ type: "answers 1", server, ...hashes, ...lasting });
    await saveSignature(engine, server, signature);
  }
}
