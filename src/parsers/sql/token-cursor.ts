import { isSymbol, type Token, tokenize, wordOf } from "./tokens.js";

/** Goes through the code of a text, without comments. It holds only the next few tokens, since a text can be megabytes. */
export class TokenCursor {
  /** Where the last token that was taken ends. */
  end = 0;
  private readonly tokens: Iterator<Token, undefined>;
  private readonly ahead: Token[] = [];

  constructor(sql: string) {
    this.tokens = tokenize(sql);
  }

  peek(distance = 0): Token | undefined {
    while (this.ahead.length <= distance) {
      const { value } = this.tokens.next();
      if (!value) return undefined;
      if (value.kind !== "comment") this.ahead.push(value);
    }
    return this.ahead[distance];
  }

  word(distance = 0): string {
    return wordOf(this.peek(distance));
  }

  /** Whether the statement has no more tokens. */
  get isAtEnd(): boolean {
    const next = this.peek();
    return next === undefined || isSymbol(next, ";");
  }

  take(): Token | undefined {
    this.end = this.peek()?.end ?? this.end;
    return this.ahead.shift();
  }

  /** Takes the next tokens if they are these words or symbols. */
  takes(...values: string[]): boolean {
    const fits = values.every((value, at) => this.word(at) === value || isSymbol(this.peek(at), value));
    if (fits) for (const _ of values) this.take();
    return fits;
  }

  /** Takes one token, or a parenthesis with all that it holds. */
  takeGroup(): void {
    let depth = 0;
    do {
      if (this.isAtEnd) return;
      const token = this.take();
      depth += Number(isSymbol(token, "(")) - Number(isSymbol(token, ")"));
    } while (depth > 0);
  }

  /** Goes past a word outside parentheses, or else to the end of the statement. */
  skipPast(word: string): void {
    while (!this.isAtEnd && !this.takes(word)) this.takeGroup();
  }

  skipToEnd(): void {
    while (!this.isAtEnd) this.take();
  }
}
