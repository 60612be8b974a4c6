import { createRequire } from "node:module";
import type { RE2JS } from "re2js";
import { QuestionRefused } from "../../rules/failures.js";
import { sumOf } from "../../util/collections.js";

// ClickHouse runs regular expressions with RE2, whose syntax is not JavaScript's. This is a port of it.

type Library = typeof import("re2js");
let library: Library | undefined;

/** It throws if RE2 refuses the regular expression. As in ClickHouse, a dot also takes a line break. */
function compileRe2(regex: string): RE2JS {
  // Most runs need none of it, and loading it takes longer than reading a config file.
  library ??= createRequire(import.meta.url)("re2js") as Library;
  return library.RE2JS.compile(regex, library.RE2JS.DOTALL);
}

function causeOf(error: unknown): string {
  if (!(library && error instanceof library.RE2JSException)) throw error;
  return error.message.replace(/^error parsing regexp: /, "").slice(0, 200);
}

const MOST_KEPT = 1000;
const kept = new Map<string, RE2JS>();

/** ClickHouse's `match`, for a filter's regular expression. */
export function matches(text: string, regex: string): boolean {
  if (kept.size > MOST_KEPT) kept.clear();
  try {
    const known = kept.get(regex) ?? compileRe2(regex);
    kept.set(regex, known);
    return known.test(text);
  } catch (error) {
    throw new QuestionRefused(`RE2 refused a regular expression (${causeOf(error)})`);
  }
}

const LONGEST_REGEX = 10_000;
/** ClickHouse's RE2 gives up at about 700,000 instructions. */
const MOST_INSTRUCTIONS = 200_000;

/** The port knows these classes, and RE2 does not. */
const OWN_CLASS = /(?<!\\)(?:\\\\)*\\[pP]\{\^?(Ascii|Assigned|Cn|LC)\}/;

/** ClickHouse's RE2 works on bytes, so a class of letters that is one instruction here can be a thousand there. */
function instructionsOf(compiled: RE2JS): number {
  const instructions: { runes?: ArrayLike<number> }[] = compiled.re2().prog.inst;
  const costOf = (edge: number) => (edge < 0x80 ? 0.5 : edge < 0x10ffff ? 1.5 : 10);
  return sumOf(instructions, ({ runes = [] }) => 1 + sumOf(Array.from(runes), costOf));
}

/** It throws, with the cause, if ClickHouse could not run a user's regular expression. */
export function checkRegex(regex: string): void {
  if (regex.length > LONGEST_REGEX) throw new Error("a regular expression can have 10,000 characters at most");
  let compiled: RE2JS;
  try {
    compiled = compileRe2(regex);
  } catch (error) {
    throw new Error(
      `RE2 refuses it: ${causeOf(error)}. RE2 has no look-around, back-reference, \\Z, \\u or count above 1000`,
    );
  }
  const [, name] = OWN_CLASS.exec(regex) ?? [];
  if (name) throw new Error(`RE2 has no class \\p{${name}}`);
  if (instructionsOf(compiled) > MOST_INSTRUCTIONS)
    throw new Error("it is too large for RE2. Use smaller counts, or + in place of a count");
}
