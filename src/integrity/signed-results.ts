import type { Engine, Reader } from "../store/engines/engine.js";
import { toLines } from "../store/engines/json-rows.js";
import { coverageRow, findingRow, type StoredAnswers, storedAnswers, transactionRow } from "../store/tables/results.js";
import { sha256 } from "./chain/entry.js";
import { contentOf, type Signed } from "./keys/signing-key.js";

const TABLES = { findings: "finding_rows", coverage: "coverage_rows", transactions: "transaction_rows" } as const;
type View = keyof typeof TABLES;
const ANSWER_VIEWS = Object.keys(TABLES) as View[];

/** Answers change with every late line, so they are not chained. One signed digest of each view stands for them. */
export interface AnswerSeal extends Record<View, string> {
  type: "answers 1";
  server: string;
  key: string;
  /** What the views are about to become. A crash can leave each either way. */
  next?: Record<View, string>;
  /** Other keys on whose word answers were kept that can no longer be worked out. */
  earlierKeys?: string[];
  /** When such answers were found edited. */
  brokenAt?: number;
}

interface DigestedRow {
  row: { id: string };
  digest: string;
}

/** An answer that a review carried over is the same object, and needs no new digest. */
const digested = new WeakMap<object, DigestedRow>();

function rowsOf({ findings, coverage, transactions }: StoredAnswers): Record<View, DigestedRow[]> {
  const digest = <Answer extends object>(answers: readonly Answer[], rowOf: (answer: Answer) => { id: string }) =>
    answers.map((answer) => {
      const known = digested.get(answer) ?? { row: rowOf(answer), digest: sha256(toLines([rowOf(answer)])) };
      digested.set(answer, known);
      return known;
    });
  return {
    findings: digest(findings, findingRow),
    coverage: digest(coverage, coverageRow),
    transactions: digest(transactions, transactionRow),
  };
}

function digestsById(rows: readonly DigestedRow[]): Map<string, string> {
  return new Map(rows.map(({ row, digest }) => [row.id, digest]));
}

function digestOfAll(digests: ReadonlyMap<string, string>): string {
  return sha256([...digests.values()].sort().join());
}

/** A server's stored answers, their seal if it holds, and the views that are not as it says. */
export async function sealedAnswers(reader: Reader, server: string) {
  const answers = await storedAnswers(reader, server);
  const [stored] = await reader.rows<{ signed: Signed }>(
    "SELECT JSONExtract(data, 'Tuple(body String, signature String)') AS signed FROM checkpoints WHERE kind = 'answers' AND server = {server:String}",
    { server },
  );
  const content = stored && contentOf<AnswerSeal>(stored.signed, "answers 1");
  const seal = content?.server === server ? content : undefined;
  const rows = rowsOf(answers);
  return {
    answers,
    seal,
    changed: ANSWER_VIEWS.filter(
      (view) => ![seal?.[view], seal?.next?.[view]].includes(digestOfAll(digestsById(rows[view]))),
    ),
  };
}

function digestsOfViews(byView: ReadonlyMap<View, ReadonlyMap<string, string>>) {
  return Object.fromEntries([...byView].map(([view, byId]) => [view, digestOfAll(byId)]));
}

/**
 * Stores one server's findings, coverage and transactions. It must be their only writer, since it remembers them.
 * Answers are `frozen` once retention has dropped records behind them. Then an edit cannot be mended, and the seal
 * says so for good.
 */
export class AnswerStore {
  private stored = new Map<View, Map<string, string>>();
  private isSealed = false;
  private lasting: Pick<AnswerSeal, "earlierKeys" | "brokenAt"> = {};

  constructor(
    private readonly engine: Engine,
    private readonly server: string,
  ) {}

  get brokenAt(): number | undefined {
    return this.lasting.brokenAt;
  }

  /** Call it first. Answers that are not `intact` must all be worked out again. */
  async load(frozen: boolean): Promise<{ answers: StoredAnswers; intact: boolean }> {
    const { answers, seal, changed } = await sealedAnswers(this.engine, this.server);
    const [rows, own] = [rowsOf(answers), (await this.engine.signingKey()).id];
    this.stored = new Map(ANSWER_VIEWS.map((view) => [view, digestsById(rows[view])]));
    this.isSealed = changed.length === 0 && seal?.key === own && !seal.next;
    if (!frozen) return { answers, intact: this.isSealed };
    const keys = new Set([...(seal?.earlierKeys ?? []), seal?.key ?? own]);
    const brokenAt = seal?.brokenAt ?? (changed.length > 0 ? Date.now() : undefined);
    this.lasting = { earlierKeys: [...keys].filter((key) => key !== own), brokenAt };
    return { answers: changed.length > 0 ? { ...answers, coverage: [] } : answers, intact: this.isSealed };
  }

  /** Makes these the server's answers. Each view changes in one step. */
  async replace(answers: StoredAnswers, frozen: boolean): Promise<void> {
    const { engine, server, stored } = this;
    const rows = rowsOf(answers);
    const next = new Map(ANSWER_VIEWS.map((view) => [view, digestsById(rows[view])]));
    const changes = ANSWER_VIEWS.map((view) => [
      ...rows[view]
        .filter(({ row, digest }) => stored.get(view)?.get(row.id) !== digest)
        .map(({ row }) => ({ ...row, server })),
      ...[...(stored.get(view)?.keys() ?? [])]
        .filter((id) => !next.get(view)?.has(id))
        .map((id) => ({ server, id, retracted: true })),
    ]);
    if (this.isSealed && changes.every((own) => own.length === 0)) return;
    if (frozen) await this.seal({ ...digestsOfViews(stored), next: digestsOfViews(next) });
    for (const [at, view] of ANSWER_VIEWS.entries()) await engine.insertRows(TABLES[view], changes[at] ?? []);
    await this.seal(digestsOfViews(next));
    [this.stored, this.isSealed] = [next, true];
  }

  private async seal(digests: object): Promise<void> {
    const { engine, server, lasting } = this;
    const seal = (await engine.signingKey()).sign({ type: "answers 1", server, ...digests, ...lasting });
    await engine.insertRows("checkpoint_rows", [{ kind: "answers", server, data: JSON.stringify(seal) }]);
  }
}
