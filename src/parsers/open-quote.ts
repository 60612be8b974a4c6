import { tokenize } from "./sql/tokens.js";

const OPENS_OR_CLOSES = /['"`]|\/\*|\*\//;

/** The quote or `/*` that is open after a line of SQL, given the one that was open before it. Empty if none is. */
export function openQuoteAfter(line: string, before = ""): string {
  if (!OPENS_OR_CLOSES.test(line)) return before;
  const sql = before ? `${before} ${line}` : line;
  for (const { unclosed, kind, start } of tokenize(sql))
    if (unclosed) return kind === "comment" ? "/*" : sql.charAt(start);
  return "";
}
