import type { Place } from "../../model/record.js";
import type { ClockFact } from "./log-clock.js";
import type { SeenTransaction, Signal } from "./state-event.js";
import type { TrailFact } from "./trail/facts.js";

/** What a run of records shows, where a signal is a single record. */
export type Fact = ClockFact | TrailFact;

/** What scanning some records gave. */
export interface Sightings {
  signals: Signal[];
  transactions: SeenTransaction[];
  facts: Fact[];
}

export function noSightings(): Sightings {
  return { signals: [], transactions: [], facts: [] };
}

export function joinSightings(...all: readonly Sightings[]): Sightings {
  return {
    signals: all.flatMap(({ signals }) => signals),
    transactions: all.flatMap(({ transactions }) => transactions),
    facts: all.flatMap(({ facts }) => facts),
  };
}

/** The record that showed it first. */
export function placeOfFact(fact: Fact): Place {
  return "record" in fact ? fact.record : fact.first;
}

export function factsOf<Kind extends Fact["kind"]>({ facts }: Pick<Sightings, "facts">, ...kinds: Kind[]) {
  return facts.filter((fact): fact is Fact & { kind: Kind } => kinds.some((kind) => kind === fact.kind));
}
