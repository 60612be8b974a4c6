import { isSymbol, type Token, wordOf } from "../sql/tokens.js";

const CLAUSES = new Set("and or where from limit order group having union on for when then else end".split(" "));
/** Besides those, what can stand before an operand. */
const OPENERS = new Set("select set by do if not return into".split(" "));

export const isLiteral = (token: Token | undefined) => token?.kind === "string" || token?.kind === "number";

/** Collects the tokens that are secret. It knows how far a value reaches, and leaves it to others to say where one is. */
export class SecretTokens {
  readonly secrets: Token[] = [];
  /** The text ends where a secret should stand, so whatever is joined to it is secret. */
  awaitsSecret = false;
  // How far each kind of search has come. Going over the same tokens again would take quadratic time.
  private takenUntil = 0;
  private takenBackFrom = 0;
  private touchedFrom = 0;
  private touchedUntil = 0;

  constructor(readonly tokens: readonly Token[]) {}

  /** Lets another pass begin at the first token. */
  startOver(): void {
    this.takenUntil = 0;
  }

  /** Takes every literal from `start` on: through a call's parentheses, up to a comma, or to the end of a list. */
  expression(start: number, until: "call" | "comma" | "list"): number {
    if (start < this.takenUntil) return start;
    let [depth, cases] = [0, 0];
    let at = start;
    for (; at < this.tokens.length; at++) {
      const token = this.tokens[at];
      const word = wordOf(token);
      const isOutermost = depth + cases === 0;
      if (isSymbol(token, "(")) depth++;
      else if (isSymbol(token, ")") && --depth < (until === "call" ? 1 : 0)) break;
      else if (depth === 0 && isSymbol(token, ";")) break;
      else if (isOutermost && ((until === "comma" && isSymbol(token, ",")) || CLAUSES.has(word))) break;
      else if (isOutermost && until === "comma" && endsSetting(token, this.tokens[at - 1])) break;
      else if (word === "case") cases++;
      else if (word === "end" && cases > 0) cases--;
      else if (isLiteral(token) || isTypographicQuote(token)) this.take(at);
    }
    if (at === this.tokens.length && (at === start || depth > 0)) this.awaitsSecret = true;
    this.takenUntil = at;
    return at;
  }

  /** Takes every literal of the operand whose last token is at `last`. */
  expressionBefore(last: number): void {
    let depth = 0;
    for (let at = last; at >= this.takenBackFrom; at--) {
      const token = this.tokens[at] as Token;
      const word = wordOf(token);
      if (isSymbol(token, ")") || word === "end") depth++;
      else if ((isSymbol(token, "(") || word === "case") && --depth < 0) break;
      else if (depth === 0 && (CLAUSES.has(word) || OPENERS.has(word) || /^[,;=]$/.test(token.value))) break;
      else if (isLiteral(token)) this.secrets.push(token);
    }
    this.takenBackFrom = Math.max(this.takenBackFrom, last + 1);
  }

  /** Takes one secret, quoted or not, and returns what follows it. */
  operand(start: number): number {
    const token = this.tokens[start];
    if (!token) {
      this.awaitsSecret = true;
      return start;
    }
    if (token.kind === "word" && isSymbol(this.tokens[start + 1], "(")) return this.expression(start + 1, "call") + 1;
    if (isSymbol(token, "(")) return this.expression(start, "call") + 1;
    let at = this.take(start);
    while (this.tokens[at]?.kind === "string") at = this.take(at);
    return at;
  }

  /** Takes a token and all that touches it, as the parts of a password without quotes do. */
  take(start: number): number {
    if (start >= this.touchedFrom && start < this.touchedUntil) return this.touchedUntil;
    let at = start;
    let isQuoted = isTypographicQuote(this.tokens[start]);
    for (let token = this.tokens[at]; token; token = this.tokens[at]) {
      this.secrets.push(token);
      if (token.unclosed) this.awaitsSecret = true;
      const next = this.tokens[++at];
      isQuoted &&= !/.[’”]$|^[’”]$/.test(token.value) && !isSymbol(next, ";");
      if (isQuoted) continue;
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

/** Text that is not SQL has no comma between its items, as in `password=a&port=1`. */
function endsSetting(token: Token | undefined, previous: Token | undefined): boolean {
  return previous?.kind === "word" && (isSymbol(token, "=") || isSymbol(token, ":"));
}

/** A statement that was pasted from a document has ‘these’, which the server reads as letters. */
export function isTypographicQuote(token: Token | undefined): boolean {
  return token?.kind === "word" && /^[‘’“”„´]/.test(token.value);
}
