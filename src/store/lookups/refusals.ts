import { QuestionRefused } from "../../rules/failures.js";
import { EngineError } from "../engines/store-errors.js";

/** Errors that the query alone causes. Any other may be a fault of the store, and is taken for one. */
const OF_QUERY = new Set([
  "CANNOT_COMPILE_REGEXP",
  "BAD_QUERY_PARAMETER",
  "SYNTAX_ERROR",
  "QUERY_IS_TOO_LARGE",
  "TOO_BIG_AST",
  "TOO_DEEP_AST",
  "TOO_DEEP_RECURSION",
  "ILLEGAL_TYPE_OF_ARGUMENT",
  "NUMBER_OF_ARGUMENTS_DOESNT_MATCH",
]);

/** A server's client gives the error's name apart. Embedded ClickHouse ends its message with it. */
function nameOf({ cause, message }: EngineError): string {
  if (cause instanceof Error && "type" in cause && typeof cause.type === "string") return cause.type;
  return /\(([A-Z_]+)\)\s*$/.exec(message)?.[1] ?? "";
}

/** Throws a look-up's error again, as `QuestionRefused` if the store itself is well. */
export function rethrowRefusal(error: unknown): never {
  if (!(error instanceof EngineError && OF_QUERY.has(nameOf(error)))) throw error;
  // The rest quotes the query, which differs from one evaluation to the next.
  const [, ofRegex] = /cannot compile re2: .*?, error: (.*?)\. Look at /s.exec(error.message) ?? [];
  const cause = ofRegex ? `a regular expression (${ofRegex})` : `its query (${nameOf(error)})`;
  throw new QuestionRefused(`ClickHouse refused ${cause}`, { cause: error });
}
