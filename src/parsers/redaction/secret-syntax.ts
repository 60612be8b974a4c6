import { closingParenthesis, isSymbol, splitAt, type Token, wordOf } from "../sql/tokens.js";

const SECRET_FUNCTIONS = /^(?:(?:aes|des)_(?:en|de)crypt|encrypt|encode|decode|kdf|(?:old_)?password)$/;
const SECRET_NAME = /(?:passw(?:or)?d(?:_?hash)?|passphrase|pwd|secret|authentication_string|wsrep_sst_auth|_token)$/;
const KEY_NAME = /^@(?:\w*_)?key$|(?:secret|api|private|access|encryption)_key$/;
/** Which of the columns of `mysql.servers` are secret, for an INSERT that does not list them. */
const SERVERS_COLUMNS = [false, false, false, false, true];
const COMPARISONS = new Set(["=", "<", ">", "!"]);

/** The secrets that SQL's grammar marks out among one text's tokens. */
export class SecretSyntax {
  readonly secrets: Token[] = [];
  /** The text ends where a secret should stand, so whatever is joined to it is secret. */
  awaitsSecret = false;
  // How far each kind of search has come. Going over the same tokens again would take quadratic time.
  private takenUntil = 0;
  private touchedFrom = 0;
  private touchedUntil = 0;
  private rowsUntil = 0;

  constructor(private readonly tokens: readonly Token[]) {
    let executes = false;
    tokens.forEach((token, at) => {
      const word = wordOf(token);
      executes = word === "execute" || (executes && !isSymbol(token, ";"));
      const called = isSymbol(tokens[at + 1], "(");
      if (word === "identified") this.authentication(at + 1);
      else if (word === "password" && wordOf(tokens[at + 1]) === "for") this.passwordFor(at + 2);
      else if (word === "password" && wordOf(tokens[at - 1]) === "set" && isSymbol(tokens[at + 1], "="))
        this.expression(this.operand(at + 2), "comma");
      else if (word === "using" && executes) this.expression(at + 1, "list");
      else if (token.value === "servers" && wordOf(tokens[at + 1]).startsWith("value"))
        this.rows(at + 2, SERVERS_COLUMNS);
      else if (called && SECRET_FUNCTIONS.test(token.value)) this.expression(at + 1, "call");
      else if (called && token.kind !== "symbol") this.columnList(at + 1);
      else if (isSecretName(token)) this.namedValue(at + 1);
    });
  }

  /** Takes every literal from `start` on: through a call's parentheses, up to a comma, or to the end of a list. */
  expression(start: number, until: "call" | "comma" | "list"): void {
    if (start < this.takenUntil) return;
    let depth = 0;
    let at = start;
    for (; at < this.tokens.length; at++) {
      const token = this.tokens[at];
      if (isSymbol(token, "(")) depth++;
      else if (isSymbol(token, ")") && --depth < (until === "call" ? 1 : 0)) break;
      else if (
        depth === 0 &&
        ((until === "comma" && isSymbol(token, ",")) || isSymbol(token, ";") || CLAUSES.has(wordOf(token)))
      )
        break;
      else if (token?.kind === "string" || token?.kind === "number") this.take(at);
    }
    if (at === this.tokens.length && (at === start || depth > 0)) this.awaitsSecret = true;
    this.takenUntil = at;
  }

  /** `BY [PASSWORD] secret [REPLACE secret]`, or `VIA|WITH plugin USING|AS|BY secret [OR plugin ...]`. */
  private authentication(start: number): void {
    let at = start;
    const skip = (...words: string[]) => words.includes(wordOf(this.tokens[at])) && ++at > 0;
    if (this.tokens[at]?.kind === "string") this.take(at);
    this.awaitsSecret ||= at === this.tokens.length;
    do {
      if (skip("via", "with") || at > start) at++;
      if (skip("by", "using", "as")) {
        if (!isSymbol(this.tokens[at + 1], "(") && this.tokens[at + 1]?.kind !== "symbol") skip("password");
        at = this.operand(at);
        if (skip("replace")) at = this.operand(at);
      }
    } while (skip("or"));
  }

  /** `user@host = secret`, where a slip may have left out the `=`. */
  private passwordFor(start: number): void {
    let at = start + 1;
    if (isSymbol(this.tokens[at], "(") || isSymbol(this.tokens[at], "@")) at += 2;
    else if (this.tokens[at]?.kind === "variable") at++;
    this.expression(isSymbol(this.tokens[at], "=") ? this.operand(at + 1) : at, "comma");
  }

  /** `name = value`, `name LIKE value`, `name IN (...)`, and the `PASSWORD 'value'` of `CREATE SERVER`. */
  private namedValue(start: number): void {
    let at = start;
    while (this.tokens[at]?.kind === "symbol" && COMPARISONS.has(this.tokens[at]?.value ?? "")) at++;
    if (at === start && wordOf(this.tokens[at]) === "like") at++;
    if (at === start && wordOf(this.tokens[at]) === "in" && isSymbol(this.tokens[at + 1], "("))
      this.expression(at + 1, "call");
    else if (at > start || this.tokens[at]?.kind === "string") this.expression(at, "comma");
  }

  /** `table (a, password) VALUES (1, 'secret'), ...` */
  private columnList(open: number): void {
    let close = open + 1;
    while (this.tokens[close] && (this.tokens[close]?.kind !== "symbol" || isSymbol(this.tokens[close], ","))) close++;
    const columns = splitAt(this.tokens.slice(open + 1, close), ",").map(([name]) => isSecretName(name));
    if (!columns.includes(true)) return;
    const source = wordOf(this.tokens[close + 1]);
    if (source.startsWith("value")) this.rows(close + 2, columns);
    else if (source === "select") this.expression(close + 2, "list");
  }

  private rows(start: number, secretColumns: readonly boolean[]): void {
    for (let row = start; row >= this.rowsUntil && isSymbol(this.tokens[row], "("); row = this.rowsUntil + 2) {
      this.rowsUntil = closingParenthesis(this.tokens, row);
      const values = splitAt(this.tokens.slice(row + 1, this.rowsUntil), ",").filter(
        (_, column) => secretColumns[column],
      );
      for (const token of values.flat())
        if (token.kind === "string" || token.kind === "number") this.secrets.push(token);
    }
  }

  /** Takes one secret, quoted or not, and returns what follows it. */
  private operand(start: number): number {
    const token = this.tokens[start];
    if (!token) {
      this.awaitsSecret = true;
      return start;
    }
    if (token.kind === "word" && isSymbol(this.tokens[start + 1], "(")) {
      this.expression(start + 1, "call");
      return this.takenUntil + 1;
    }
    let at = this.take(start);
    while (this.tokens[at]?.kind === "string") at = this.take(at);
    return at;
  }

  /** Takes a token and all that touches it, as the parts of a password without quotes do. */
  private take(start: number): number {
    if (start >= this.touchedFrom && start < this.touchedUntil) return this.touchedUntil;
    let at = start;
    for (let token = this.tokens[at]; token; token = this.tokens[at]) {
      this.secrets.push(token);
      if (token.unclosed) this.awaitsSecret = true;
      const next = this.tokens[++at];
      // A quote in the secret was not escaped, so nothing tells where the secret ends.
      if (token.kind === "string" && next?.start === token.end && (next.kind === "word" || next.kind === "number")) {
        this.secrets.push({ ...next, end: this.tokens.at(-1)?.end ?? next.end });
      }
      const endsValue = next?.kind === "symbol" && (token.kind === "string" || ",;)".includes(next.value));
      if (next?.start !== token.end || endsValue || (token.kind === "number" && next.kind === "symbol")) break;
    }
    [this.touchedFrom, this.touchedUntil] = [start, at];
    return at;
  }
}

const CLAUSES = new Set(["and", "or", "where", "from", "limit", "order", "group", "having", "union", "on", "for"]);

function isSecretName(token: Token | undefined): boolean {
  return token !== undefined && (SECRET_NAME.test(token.value) || KEY_NAME.test(token.value));
}
