import { contentOf, isSymbol, type Token, wordOf } from "../sql/tokens.js";
import { isSecretName, SECRET_WORDS } from "./secret-names.js";
import { isLiteral, isTypographicQuote, type SecretTokens } from "./secret-tokens.js";

/** The innermost parentheses around a token. */
export interface Call {
  name: string;
  open: number;
  /** Which argument the token is in, from 0. */
  argument: number;
  outer: Call | undefined;
}

const COMPARISONS = /^[=<>!]$/;
const MATCHES = /^(?:like|regexp|rlike)$/;
/** For the functions that take names and values in turn, whether a name is in the even or the odd places. */
const NAME_PLACES: [RegExp, number][] = [
  [/^(?:json_object(?:agg)?|column_create|name_const)$/, 0],
  [/^(?:json_(?:set|insert|replace|array_append|array_insert)|column_add)$/, 1],
];
/** Their result is still the secret, so what it is compared with is one too. */
const WRAPPERS =
  /^(?:json_(?:extract|value|unquote|query)|column_get|lower|upper|[lr]?trim|binary|cast|convert|(?:un)?hex|md5|sha[12]?|coalesce|ifnull)$/;
const COMPARING = /^(?:strcmp|nullif|replace|locate|instr|find_in_set|json_contains)$/;
const MOST_WRAPPERS = 4;
/** In a table of settings, one column has the name and this one the value. */
export const VALUE_COLUMN = /(?:^|_)val(?:ue)?$/;
/** No column can be assigned to these, so a word there is a password that lacks its quotes. */
const SERVER_SETTING = /^(?:master_password|source_password|wsrep_sst_auth)$/;
const STRING_NAME = /^(?:\$[\w.*"[\]-]+|[\w.:/-]+)$/;
const LONGEST_STRING_NAME = 130;

/** Takes the values that go into, or are compared with, a column, variable or JSON key with a secret's name. */
export class NamedSecrets {
  private readonly tokens: readonly Token[];
  private readonly namesSetting: boolean;

  constructor(
    private readonly sql: string,
    private readonly found: SecretTokens,
  ) {
    this.tokens = found.tokens;
    this.namesSetting = this.tokens.some(
      (token, at) => isSymbol(this.tokens[at - 1], "=") && this.isSecretSetting(token),
    );
  }

  /** A string can be a name too: a JSON key or path, or a column under ANSI_QUOTES. */
  isSecret(token: Token | undefined): boolean {
    if (!token || token.kind === "symbol" || token.kind === "number") return false;
    if (token.kind !== "string") return isSecretName(this.sql.slice(token.start, token.end));
    const content = token.end - token.start > LONGEST_STRING_NAME ? "" : contentOf(this.sql, token);
    return STRING_NAME.test(content) && isSecretName(content);
  }

  /** A string that names a setting. `'pass'` alone is more often a result. */
  isSecretSetting(token: Token | undefined): boolean {
    return (
      token?.kind === "string" &&
      this.isSecret(token) &&
      !SECRET_WORDS.includes(contentOf(this.sql, token).toLowerCase())
    );
  }

  isSecretTable(token: Token | undefined): boolean {
    return token !== undefined && token.kind !== "symbol" && isSecretName(token.value.replace(/s$/, ""));
  }

  /** Looks around the token at `at`, if it is such a name. */
  take(at: number, call: Call | undefined): void {
    const { tokens, found } = this;
    const token = tokens[at] as Token;
    if (this.namesSetting && VALUE_COLUMN.test(token.value)) this.valueAfter(at + 1);
    const isKey = token.kind === "string" && call && isSymbol(tokens[at + 1], ",") && this.isNamePlace(call);
    if (isKey && isSecretName(contentOf(this.sql, token))) found.expression(at + 2, "comma");
    if (!this.isSecret(token) || isSymbol(tokens[at + 1], ".")) return;
    if (token.kind === "string") {
      const isPath = this.sql[token.start + 1] === "$" || call?.name === "column_get";
      if (!isPath) return void (isSymbol(tokens[at - 1], "=") || this.valueAfter(at + 1));
    } else this.declared(at);
    if (call && COMPARING.test(call.name) && token.kind !== "string") found.expression(call.open, "call");
    this.compared(at, call);
  }

  private isNamePlace({ name, argument }: Call): boolean {
    return NAME_PLACES.some(([pattern, parity]) => pattern.test(name) && argument % 2 === parity);
  }

  /** `PASSWORD 'value'`, `'value' AS name`, `name TYPE DEFAULT 'value'` and `CASE name WHEN 'value'`. */
  private declared(at: number): void {
    const { tokens, found } = this;
    const previous = wordOf(tokens[at - 1]);
    if (tokens[at + 1]?.kind === "string" || isTypographicQuote(tokens[at + 1])) found.expression(at + 1, "comma");
    const isBare = tokens[at + 2]?.kind === "word" && !/^(?:null|default)$/.test(wordOf(tokens[at + 2]));
    if (isBare && isSymbol(tokens[at + 1], "=") && SERVER_SETTING.test(wordOf(tokens[at]))) found.operand(at + 2);
    if (previous === "case") found.expression(at - 1, "comma");
    const isAlias = previous === "as" || (previous === "into" && tokens[at]?.kind === "variable");
    if (isAlias && (isLiteral(tokens[at - 2]) || /^(?:md5|sha[12]?|unhex)$/.test(wordOf(tokens[at - 5]))))
      found.expressionBefore(at - 2);
    if (!/^(?:(?:var)?(?:char|binary)|\w*text|\w*blob|set)$/.test(wordOf(tokens[at + 1]))) return;
    for (let next = at + 2; next < at + 14 && !/^[,;]$/.test(tokens[next]?.value ?? ","); next++) {
      const value = tokens[next + 1];
      if (wordOf(tokens[next]) === "default" && value?.kind === "string" && value.end - value.start > 2)
        found.take(next + 1);
    }
  }

  /** A comparison or an assignment on either side of a name, and of the calls that only wrap it. */
  private compared(at: number, innermost: Call | undefined): void {
    const { tokens } = this;
    let [first, after, call] = [at, at + 1, innermost];
    for (let wraps = 0; wraps <= MOST_WRAPPERS; wraps++) {
      this.valueAfter(after);
      this.valueBefore(first);
      if (!call || !WRAPPERS.test(call.name)) return;
      const close = tokens.slice(after, after + 6).findIndex((token) => isSymbol(token, ")"));
      if (close < 0) return;
      [first, after, call] = [call.open - 1, after + close + 1, call.outer];
    }
  }

  /** `= value`, `NOT LIKE value`, `IN (...)`. */
  private valueAfter(from: number): void {
    const { tokens, found } = this;
    let start = wordOf(tokens[from]) === "collate" ? from + 2 : from;
    if (wordOf(tokens[start]) === "not") start++;
    let at = start;
    while (at < start + 3 && this.isComparison(at)) at++;
    const isLabel =
      isSymbol(tokens[at], ":") && this.sql[tokens[at + 1]?.start ?? -1] === "'" && !tokens[at + 1]?.unclosed;
    if (at === start && (isLabel || MATCHES.test(wordOf(tokens[at])))) at++;
    if (at === start && wordOf(tokens[at]) === "in" && isSymbol(tokens[at + 1], "(")) found.expression(at + 1, "call");
    else if (at > start) found.expression(at, "comma");
  }

  /** `value = table.name`, and `value = column->>'$.name'`. */
  private valueBefore(first: number): void {
    const { tokens } = this;
    let at = first - 1;
    if (isSymbol(tokens[at], ">") && isSymbol(tokens[at - 1], "-")) at -= 3;
    else if (isSymbol(tokens[at], ">") && isSymbol(tokens[at - 2], "-")) at -= 4;
    while (isSymbol(tokens[at], ".") && at > first - 9) at -= 2;
    if (wordOf(tokens[at]) === "binary") at--;
    const operator = at;
    if (isSymbol(tokens[at], "(") && wordOf(tokens[at - 1]) === "in") at -= 2;
    else if (MATCHES.test(wordOf(tokens[at]))) at--;
    else while (at > operator - 3 && this.isComparison(at)) at--;
    if (at < operator) this.found.expressionBefore(wordOf(tokens[at]) === "not" ? at - 1 : at);
  }

  private isComparison(at: number): boolean {
    return this.tokens[at]?.kind === "symbol" && COMPARISONS.test(this.tokens[at]?.value ?? "");
  }
}
