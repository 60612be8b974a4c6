import { isDeepStrictEqual } from "node:util";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { SignedResults, signedResultsOf } from "../../integrity/signed-results.js";
import type { Evidence } from "../../model/results.js";
import { redactProse, redactStatement } from "../../parsers/redaction/secrets.js";
import { fingerprintOf } from "../../parsers/sql/fingerprint.js";
import { maskRows } from "../../store/purge.js";
import { droppedOf } from "../../store/tables/chain.js";

// Text of records that lies outside `events`, and that no evaluation works out again.

const redactText = (text: string, log: unknown) =>
  redactProse(log === "audit" || log === "general" ? redactStatement(text) : text);

/** A summary is our own sentence, so it can hold a secret only by quoting evidence that holds one. */
function redactResult<Result extends { evidence: Evidence[]; summary?: string }>(result: Result): Result {
  const evidence = result.evidence.map((line) => ({ ...line, text: redactText(line.text, line.log) }));
  if (isDeepStrictEqual(evidence, result.evidence)) return result;
  return { ...result, evidence, ...(result.summary && { summary: redactProse(result.summary) }) };
}

/**
 * Results outlive the records that retention has dropped. Those that are not as signed are left for `repair`. Returns
 * how many have changed.
 */
export async function redactKeptResults(engine: SigningEngine, server: string): Promise<number> {
  if ((await droppedOf(engine, server)).length === 0) return 0;
  const { signature, changed } = await signedResultsOf(engine, server);
  if (changed.length > 0) return 0;
  const signed = new SignedResults(engine, server);
  const { findings, transactions, coverage } = (await signed.load(true)).results;
  const results = { coverage, findings: findings.map(redactResult), transactions: transactions.map(redactResult) };
  const before = new Set<object>([...findings, ...transactions]);
  const count = [...results.findings, ...results.transactions].filter((each) => !before.has(each)).length;
  if (count > 0) await signed.replace(results, true, signature?.streams);
  return count;
}

/** The ledger keeps a finding's summary, which can quote a message, and none of its evidence. */
function redactAlert(data: string): string {
  return JSON.stringify(JSON.parse(data), (key, value: unknown) =>
    key === "summary" && typeof value === "string" ? redactProse(value) : value,
  );
}

/** Masks the tables that are not signed, and returns how many rows have changed. */
export async function redactUnsigned(engine: SigningEngine): Promise<number> {
  const inColumn = (table: string, column: string, redact: (text: string) => string) =>
    maskRows<Record<string, string>>(engine, table, ({ [column]: text = "" }) => {
      const masked = text && redact(text);
      return masked === text ? undefined : { [column]: masked };
    });
  const setAside = await maskRows<Record<"text" | "log" | "fingerprint", string>>(engine, "set_aside_rows", (row) => {
    const text = redactText(row.text, row.log);
    return text === row.text ? undefined : { text, fingerprint: row.fingerprint && fingerprintOf(text) };
  });
  // A shipper's bytes are kept in base64, and cannot be masked.
  const redactRejected = (content: string) => (/^[A-Za-z\d+/]+=*$/.test(content) ? content : redactProse(content));
  return (
    setAside +
    (await inColumn("alert_rows", "data", redactAlert)) +
    (await inColumn("read_rows", "detail", redactStatement)) +
    (await inColumn("rejected_rows", "content", redactRejected))
  );
}
