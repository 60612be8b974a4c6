import { closingParenthesis, isSymbol, splitAt, type Token, wordOf } from "../sql/tokens.js";
import { type NamedSecrets, VALUE_COLUMN } from "./named-secrets.js";
import { isLiteral, isTypographicQuote, type SecretTokens } from "./secret-tokens.js";

const LIKE_VALUES = /^v[aelus]{3,6}$/;
/** In a table with a secret's name, such as `api_keys`, these hold it. */
const BARE_COLUMN = /^(?:key|value|hash|code)$/;

/** Takes the values in rows that go into, or are compared with, a list of columns. */
export class RowSecrets {
  private readonly tokens: readonly Token[];
  /** Going over the same rows again would take quadratic time. */
  private rowsUntil = 0;

  constructor(
    private readonly sql: string,
    private readonly found: SecretTokens,
    private readonly named: NamedSecrets,
  ) {
    this.tokens = found.tokens;
  }

  /** `table (a, password) VALUES (1, 'secret'), ...`, the same with `SELECT`, `=` or `IN`, and tables of settings. */
  columnList(open: number): void {
    const { tokens, found } = this;
    let close = open + 1;
    while (tokens[close] && (tokens[close]?.kind !== "symbol" || /^[,.]$/.test(tokens[close]?.value ?? ""))) close++;
    const listsPartitions = wordOf(tokens[open - 1]) === "partition" && isSymbol(tokens[close + 1], "(");
    if (listsPartitions) this.columnList(close + 1);
    const lacksParenthesis = isSymbol(tokens[close], "(") && wordOf(tokens[close - 1]) === "values";
    if (!isSymbol(tokens[close], ")") && !lacksParenthesis) return;
    const isParenthesised = isSymbol(tokens[close + 1], "(") && wordOf(tokens[close + 2]) === "select";
    const sourceAt = lacksParenthesis ? close - 1 : close + (isParenthesised ? 2 : 1);
    const source = tokens[sourceAt]?.value ?? "";
    const inserts = LIKE_VALUES.test(source);
    if (!inserts && !/^(?:select|in|=|\()$/.test(source)) return;

    const columns = splitAt(tokens.slice(open + 1, Math.min(close, sourceAt)), ",").map((column) => column.at(-1));
    const isValue = (column: Token | undefined) => column?.kind === "number" || this.sql[column?.start ?? -1] === "'";
    if (!inserts && columns.some(isValue)) return;
    const holdsSecrets = inserts && this.named.isSecretTable(tokens[open - 1]);
    const secret = columns.map(
      (each) => this.named.isSecret(each) || (holdsSecrets && BARE_COLUMN.test(each?.value ?? "")),
    );
    const value = columns.findIndex((column) => VALUE_COLUMN.test(column?.value ?? ""));
    const hasSecret = secret.includes(true);
    if (source === "select" || (inserts && isLiteral(tokens[sourceAt + 1]))) {
      let end = hasSecret ? found.expression(sourceAt + 1, "list") : -1;
      while (wordOf(tokens[end]) === "union") end = found.expression(end + 1, "list");
    } else if (hasSecret || value >= 0)
      this.take(sourceAt + (source === "(" ? 0 : source === "in" ? 2 : 1), secret, {
        valueColumn: value,
        isListed: true,
      });
  }

  /**
   * The value in `valueColumn` is secret in those rows in which another value is a secret's name. `isListed` says that
   * the statement names its columns, so that their number is known.
   */
  take(start: number, secretColumns: readonly boolean[], { valueColumn = -1, isListed = false } = {}): void {
    const { tokens } = this;
    const hasSecret = secretColumns.includes(true);
    const opening = (at: number) => (wordOf(tokens[at]) === "row" ? at + 1 : at);
    for (let row = opening(start); row >= this.rowsUntil && isSymbol(tokens[row], "("); ) {
      this.rowsUntil = closingParenthesis(tokens, row);
      const inRow = tokens.slice(row + 1, this.rowsUntil);
      if (hasSecret && this.takeAfterStrayQuote(inRow)) this.rowsUntil = tokens.length;
      const values = splitAt(inRow, ",");
      const isSetting =
        valueColumn >= 0 &&
        (isListed || values.length === valueColumn + 1) &&
        values.some(([first], at) => at !== valueColumn && this.named.isSecretSetting(first));
      // With a value too many or too few, nothing tells which is which. A row that is cut off has too few.
      const surplus = values.length - secretColumns.length;
      const isAskew = isListed && hasSecret && (surplus > 0 || (surplus < 0 && this.rowsUntil < tokens.length));
      values.forEach((value, column) => {
        if (!secretColumns[column] && !isAskew && !(isSetting && column === valueColumn)) return;
        for (const token of value) if (isLiteral(token) || isTypographicQuote(token)) this.found.secrets.push(token);
      });
      row = opening(this.rowsUntil + (isSymbol(tokens[this.rowsUntil + 1], ",") ? 2 : 1));
    }
  }

  /** After `'O'Brien'`, strings are read as code and code as strings, so all the rest is taken. */
  private takeAfterStrayQuote(row: readonly Token[]): boolean {
    const last = this.tokens.at(-1);
    if (!last?.unclosed) return false;
    const stray = row.find((token, at) => {
      const previous = row[at - 1];
      return previous?.kind === "string" && previous.end === token.start && token.kind !== "symbol";
    });
    if (stray) this.found.secrets.push({ ...stray, end: last.end });
    return stray !== undefined;
  }
}
