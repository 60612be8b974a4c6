import { comparePlaces, type LogRecord, type Place } from "../../model/record.js";
import type { BinlogFact } from "../binlog/facts.js";
import type { ClockFact } from "./log-clock.js";
import type { SeenTransaction, StateEvent } from "./state-event.js";
import type { TrailFact } from "./trail/facts.js";

/** What several records show together. A state event, in contrast, is a single record. */
export type Fact = ClockFact | TrailFact | BinlogFact;

/** What scanning some records gave. */
export interface ScanResult {
  stateEvents: StateEvent[];
  transactions: SeenTransaction[];
  facts: Fact[];
}

export function emptyScanResult(): ScanResult {
  return { stateEvents: [], transactions: [], facts: [] };
}

export function joinScanResults(...all: readonly ScanResult[]): ScanResult {
  return {
    stateEvents: all.flatMap(({ stateEvents }) => stateEvents),
    transactions: all.flatMap(({ transactions }) => transactions),
    facts: all.flatMap(({ facts }) => facts),
  };
}

/** The record that showed it first. */
export function placeOfFact(fact: Fact): Place {
  return "record" in fact ? fact.record : fact.first;
}

export function factsOf<Kind extends Fact["kind"]>({ facts }: Pick<ScanResult, "facts">, ...kinds: Kind[]) {
  return facts.filter((fact): fact is Fact & { kind: Kind } => kinds.some((kind) => kind === fact.kind));
}

/** The records of the state events of one kind, in order. */
export function recordsOf({ stateEvents }: Pick<ScanResult, "stateEvents">, kind: StateEvent["kind"]): LogRecord[] {
  return stateEvents.flatMap((each) => (each.kind === kind ? each.record : [])).sort(comparePlaces);
}
