import { sha256 } from "../chain/link.js";
import { contentOf, type Signed } from "../chain/signing-key.js";
import { coverageRow, findingRow, type StoredAnswers, storedAnswers, transactionRow } from "./answer-rows.js";
import type { Engine, Reader } from "./engine.js";
import { toLines } from "./json-rows.js";

const TABLES = { findings: "finding_rows", coverage: "coverage_rows", transactions: "transaction_rows" } as const;
type View = keyof typeof TABLES;
export const ANSWER_VIEWS = Object.keys(TABLES) as View[];

/** Answers change with every late line, so they are not chained. One signed digest of each view stands for them. */
export interface AnswerSeal extends Record<View, string> {
  type: "answers 1";
  server: string;
  key: string;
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
    changed: ANSWER_VIEWS.filter((view) => digestOfAll(digestsById(rows[view])) !== seal?.[view]),
  };
}

/** Stores one server's findings, coverage and transactions. It must be their only writer, since it remembers them. */
export class AnswerStore {
  private readonly stored = new Map<View, Map<string, string>>();
  private isSealed = false;

  constructor(
    private readonly engine: Engine,
    private readonly server: string,
  ) {}

  /** Call it first. Answers that are not `intact` were edited, or a crash left them half written. */
  async load(): Promise<{ answers: StoredAnswers; intact: boolean }> {
    const { answers, seal, changed } = await sealedAnswers(this.engine, this.server);
    const rows = rowsOf(answers);
    for (const view of ANSWER_VIEWS) this.stored.set(view, digestsById(rows[view]));
    this.isSealed = changed.length === 0 && seal?.key === (await this.engine.signingKey()).id;
    return { answers, intact: this.isSealed };
  }

  /** Makes these the server's answers. Each view changes in one step. */
  async replace(answers: StoredAnswers): Promise<void> {
    const { engine, server } = this;
    const rows = rowsOf(answers);
    for (const view of ANSWER_VIEWS) {
      const [before, now] = [this.stored.get(view) ?? new Map<string, string>(), digestsById(rows[view])];
      const changes = [
        ...rows[view].filter(({ row, digest }) => before.get(row.id) !== digest).map(({ row }) => ({ ...row, server })),
        ...[...before.keys()].filter((id) => !now.has(id)).map((id) => ({ server, id, retracted: true })),
      ];
      this.isSealed &&= changes.length === 0;
      await engine.insertRows(TABLES[view], changes);
      this.stored.set(view, now);
    }
    if (this.isSealed) return;
    const digests = Object.fromEntries([...this.stored].map(([view, byId]) => [view, digestOfAll(byId)]));
    const seal = (await engine.signingKey()).sign({ type: "answers 1", server, ...digests });
    await engine.insertRows("checkpoint_rows", [{ kind: "answers", server, data: JSON.stringify(seal) }]);
    this.isSealed = true;
  }
}
