import { HIDES_SOME, HOLDS_SEVERAL, literalMatch } from "../../store/lookups/condition-writer.js";
import { withinFingerprint, withinText } from "../../store/lookups/loose-regex.js";

/** A condition on records. `rough` reads no text, and holds wherever `exact` does. */
export interface Condition {
  rough: string;
  exact: string;
}

/**
 * Records with a statement that begins so, wherever it stands among several, or in a block. Where the fingerprint does not
 * show all statements, the same words in the text are enough: a row too many is better than one too few.
 */
export function begins(words: string): Condition {
  const regex = `^(?:set statement .* for )?(?:${words})`;
  const shown = `if(${HOLDS_SEVERAL}, ${literalMatch("fingerprint", withinFingerprint(regex))}, ${literalMatch("fingerprint", regex)})`;
  return {
    rough: `(${shown} OR ${HIDES_SOME})`,
    exact: `(${shown} OR (${HIDES_SOME} AND ${literalMatch("text", withinText(regex))}))`,
  };
}

/** Makes both forms of a condition from one that is written for either. */
export function inBothForms(write: (form: keyof Condition) => string): Condition {
  return { rough: write("rough"), exact: write("exact") };
}
