import { opensDefinition, skipHeader } from "./routine-header.js";
import { TokenCursor } from "./token-cursor.js";
import { contentOf, isSymbol } from "./tokens.js";

/** One of the statements that a text asks the server to run. */
export interface RunStatement {
  text: string;
  /** The same, but without the body if it defines a stored program. Defining one does not run it. */
  code: string;
  /** It stands in a compound statement, or in a string that is executed. */
  isNested: boolean;
  /** It stands in a branch, a loop or a handler. */
  isConditional: boolean;
  /** The text ends in it, before its block does. */
  isCut: boolean;
}

interface Block {
  isConditional: boolean;
  /** Oracle mode has declarations before a block's BEGIN. */
  awaitsBegin: boolean;
}

/** Each level of quoting costs another pass. */
const DEEPEST_QUOTING = 8;
const ESCAPES: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", 0: "\0", Z: "\x1a" };
const BLOCK_OPENERS = new Set(["begin", "if", "case", "loop", "while", "repeat", "for", "declare"]);

/** Reads a text once, from left to right. It accepts any text, and needs no stack for nested blocks. */
class CompoundReader {
  private readonly cursor: TokenCursor;
  private readonly blocks: Block[] = [];
  /** The outermost stored program that is being defined. */
  private definition: { start: number; bodyStart: number; depth: number } | undefined;
  /** Whose body the next statement is. */
  private bodyOf: "handler" | "routine" | undefined;
  private readonly prepared = new Map<string, string | undefined>();
  private found: RunStatement[] = [];

  constructor(
    private readonly sql: string,
    private readonly quoting = 0,
  ) {
    this.cursor = new TokenCursor(sql);
  }

  *read(): Generator<RunStatement> {
    while (this.cursor.peek()) {
      if (this.cursor.isAtEnd) {
        this.endStatement();
        this.cursor.take();
      } else this.step();
      yield* this.found;
      this.found = [];
    }
    this.endStatement(true);
    yield* this.found;
  }

  private get isConditional(): boolean {
    return this.bodyOf === "handler" || (this.blocks.at(-1)?.isConditional ?? false);
  }

  /** Takes one piece of control flow, or one statement. */
  private step(): void {
    const { cursor, blocks } = this;
    const block = blocks.at(-1);
    if (isSymbol(cursor.peek(1), ":")) {
      cursor.take();
      cursor.take();
    } else if (cursor.takes("<", "<")) cursor.skipPast(">");
    else if (cursor.takes(">")) return;
    else if (cursor.word() === "begin" && this.beginsBlock()) {
      cursor.take();
      cursor.takes("not", "atomic");
      if (block?.awaitsBegin && !this.bodyOf) block.awaitsBegin = false;
      else this.open(false);
    } else if (cursor.takes("end")) {
      blocks.pop();
      cursor.skipToEnd();
    } else if (cursor.takes("if")) this.openBranch("then");
    else if (cursor.takes("case")) this.openBranch("when");
    else if (cursor.takes("while") || cursor.takes("for")) this.openBranch("do", "loop");
    else if (cursor.takes("loop") || cursor.takes("repeat")) this.open(true);
    else if (["when", "elseif", "elsif"].some((word) => cursor.takes(word))) this.readCondition("then");
    else if (cursor.takes("until")) this.readExpression("end");
    else if (block && (cursor.takes("else") || cursor.takes("exception"))) block.isConditional = true;
    else if (cursor.takes("declare")) {
      if (!block) this.open(false, true);
      if (cursor.word() !== "begin") this.readDeclaration();
    } else if (block?.awaitsBegin && !this.bodyOf) this.readDeclaration();
    else this.readStatement();
  }

  /** BEGIN alone starts a transaction. */
  private beginsBlock(): boolean {
    const next = this.cursor.peek(1);
    return next !== undefined && !isSymbol(next, ";") && this.cursor.word(1) !== "work";
  }

  private open(isConditional: boolean, awaitsBegin = false): void {
    this.blocks.push({ isConditional: isConditional || this.isConditional, awaitsBegin });
    this.bodyOf = undefined;
  }

  private openBranch(...ends: string[]): void {
    this.readCondition(...ends);
    this.open(true);
  }

  private readCondition(...ends: string[]): void {
    this.readExpression(...ends);
    if (!this.cursor.isAtEnd && this.cursor.word() !== "when") this.cursor.take();
  }

  /** Goes up to one of some words. A query on the way reads tables, and so is a statement. */
  private readExpression(...ends: string[]): void {
    const { cursor } = this;
    const isQuery = (distance: number) => ["select", "with"].includes(cursor.word(distance));
    for (let cases = 0; !cursor.isAtEnd && (cases > 0 || !ends.includes(cursor.word())); ) {
      const start = cursor.peek()?.start ?? 0;
      if (isQuery(0)) {
        cursor.skipToEnd();
        this.add(start, cursor.end);
      } else if (isSymbol(cursor.peek(), "(") && isQuery(1)) {
        cursor.takeGroup();
        this.add(start + 1, cursor.end - 1);
      } else {
        cases += Number(cursor.word() === "case") - Number(cursor.word() === "end");
        cursor.take();
      }
    }
  }

  private readDeclaration(): void {
    const { cursor } = this;
    if (cursor.takes("continue", "handler", "for") || cursor.takes("exit", "handler", "for")) {
      do {
        if (cursor.takes("sqlstate")) cursor.takes("value");
        cursor.takes("not");
        cursor.takeGroup();
      } while (cursor.takes(","));
      this.bodyOf = "handler";
    } else if (cursor.word() === "procedure" || cursor.word() === "function") this.readHeader();
    else this.readExpression();
  }

  private readHeader(start?: number): void {
    const hasDeclarations = skipHeader(this.cursor);
    if (start !== undefined) this.definition ??= { start, bodyStart: this.cursor.end, depth: this.blocks.length };
    if (hasDeclarations) this.open(false, true);
    else this.bodyOf = "routine";
  }

  private readStatement(): void {
    const { cursor, prepared } = this;
    const start = cursor.peek()?.start ?? 0;
    if (cursor.takes("set", "statement")) {
      cursor.skipPast("for");
      if (BLOCK_OPENERS.has(cursor.word())) return;
    }
    let executed: string | undefined;
    if (cursor.takes("execute", "immediate")) executed = this.readLiteral();
    else if (cursor.takes("execute")) executed = prepared.get(cursor.peek()?.value ?? "");
    else if (cursor.takes("prepare")) {
      const name = cursor.peek()?.value ?? "";
      cursor.skipPast("from");
      if (!this.definition) prepared.set(name, this.readLiteral());
    } else if (opensDefinition(cursor)) {
      this.readHeader(start);
      return;
    }
    cursor.skipToEnd();
    if (executed === undefined || this.definition || this.quoting === DEEPEST_QUOTING) this.add(start, cursor.end);
    else
      for (const each of new CompoundReader(executed, this.quoting + 1).read())
        this.found.push({ ...each, isNested: true, isConditional: each.isConditional || this.isConditional });
  }

  /** What a string says, if it is all of an expression. Strings that follow each other are one. */
  private readLiteral(): string | undefined {
    const { cursor, sql } = this;
    while (cursor.takes("("));
    if (/^(?:n|_\w+)$/.test(cursor.word())) cursor.take();
    let text: string | undefined;
    for (let token = cursor.peek(); token?.kind === "string"; token = cursor.peek()) {
      const escapes = sql[token.start] === "'" ? /\\([\s\S])|''/g : /\\([\s\S])|""/g;
      const plain = (whole: string, letter?: string) => (letter ? (ESCAPES[letter] ?? letter) : whole.charAt(0));
      text = (text ?? "") + contentOf(sql, token).replace(escapes, plain);
      cursor.take();
    }
    while (cursor.takes(")"));
    return cursor.isAtEnd || cursor.word() === "using" ? text : undefined;
  }

  private endStatement(isLast = false): void {
    const { definition, blocks } = this;
    if (definition && (isLast || blocks.length <= definition.depth)) {
      this.definition = undefined;
      blocks.length = Math.min(blocks.length, definition.depth);
      this.add(definition.start, this.cursor.end, definition.bodyStart);
    }
    this.bodyOf = undefined;
  }

  private add(start: number, end: number, codeEnd = end): void {
    if (this.definition) return;
    const { sql, isConditional } = this;
    const isNested = this.blocks.length > 0;
    const isCut = isNested && this.cursor.peek() === undefined;
    this.found.push({ text: sql.slice(start, end), code: sql.slice(start, codeEnd), isNested, isConditional, isCut });
  }
}

/**
 * The statements that a text runs: each of several, each in a compound statement, and each in a string that it executes.
 * The words that only steer among them are left out.
 */
export function runStatementsIn(sql: string): Iterable<RunStatement> {
  const isPlain = !sql.includes(";") && /^(?:select|insert|replace|update|delete)\b/i.test(sql);
  return isPlain
    ? [{ text: sql, code: sql, isNested: false, isConditional: false, isCut: false }]
    : new CompoundReader(sql).read();
}

/** For fingerprints, in the syntax that JavaScript and RE2 share: those whose text may run other statements than it shows first. */
export const HOLDS_STATEMENTS = /;|\bexecute immediate\b/;
/** Of those, the ones that do not show them all. */
export const HIDES_STATEMENTS = /;[\s\S]*…|\bexecute immediate\b|\bprepare \S+ from.*;/;
