import type { RuleFailure } from "../model/results.js";
import { briefCauseOf } from "../util/errors.js";
import type { Lookups } from "./history.js";

// One rule's fault must not stop the others. A fault of the store must, since no rule's result could then be trusted.

/** The store works, but it cannot run this question. That is the fault of the rule that asked. */
export class QuestionRefused extends Error {}

/** Carries an error of the store through the rule that met it. */
class StoreFault extends Error {}

/** The same look-ups, for rules that run under `attempt`. */
export function markingFaults(lookups: Lookups): Lookups {
  return new Proxy(lookups, {
    get:
      (_, name: keyof Lookups) =>
      async (...question: unknown[]) => {
        try {
          return await Reflect.apply(lookups[name], lookups, question);
        } catch (error) {
          throw error instanceof QuestionRefused ? error : new StoreFault("", { cause: error });
        }
      },
  });
}

/** Why some work of a rule failed. */
export class Fault {
  constructor(readonly cause: string) {}
}

/** Runs a rule's work. It throws only for a fault of the store, and then the store's own error. */
export async function attempt<Result>(work: () => Result | Promise<Result>): Promise<Result | Fault> {
  try {
    return await work();
  } catch (error) {
    if (error instanceof StoreFault) throw error.cause;
    return new Fault(briefCauseOf(error));
  }
}

/** The earliest failure of each rule. */
export function firstFailures(failures: readonly RuleFailure[]): RuleFailure[] {
  const latestFirst = failures.toSorted((a, b) => b.since - a.since);
  return [...new Map(latestFirst.map((each) => [each.rule, each])).values()].sort((a, b) =>
    a.rule.localeCompare(b.rule),
  );
}
