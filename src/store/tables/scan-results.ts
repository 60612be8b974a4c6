import type { Place, StreamKey } from "../../model/record.js";
import { emptyScanResult, placeOfFact, type ScanResult } from "../../rules/scanning/scan-result.js";
import type { Engine, Reader } from "../engines/engine.js";

const TRANSACTION = "transaction";

const FACT = "fact ";

export function addScanResult(engine: Engine, key: StreamKey, generation: number, found: ScanResult): Promise<void> {
  const row = ({ time, fileId, offset }: Place, kind: string, ordinal: number, data: object) => {
    return { ...key, generation, time, file_id: fileId, offset, kind, ordinal, data: JSON.stringify(data) };
  };
  return engine.insertRows("signal_rows", [
    ...found.stateEvents.map((stateEvent) => row(stateEvent.record, stateEvent.kind, 0, stateEvent)),
    ...found.facts.map((fact) => row(placeOfFact(fact), `${FACT}${fact.kind}`, 0, fact)),
    // One record can begin several transactions.
    ...found.transactions.map((seen) => row(seen, TRANSACTION, seen.end === seen.time ? seen.statements : 0, seen)),
  ]);
}

export async function storedScanResult(reader: Reader, key: StreamKey, generation: number): Promise<ScanResult> {
  const rows = await reader.rows<{ kind: string; data: string }>(
    `SELECT kind, data FROM signal_rows FINAL
    WHERE server = {server:String} AND log = {log:String} AND generation = {generation:UInt32}`,
    { ...key, generation },
  );
  const found = emptyScanResult();
  const { stateEvents, transactions, facts } = found;
  for (const { kind, data } of rows)
    (kind === TRANSACTION ? transactions : kind.startsWith(FACT) ? facts : stateEvents).push(JSON.parse(data));
  return found;
}
