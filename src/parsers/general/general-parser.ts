import { FLAG, OP, runsStatement } from "../../model/record.js";
import { writeForeignLines } from "../foreign-lines.js";
import { NEED_MORE, NO_STRAYS, skipFiller, withoutLineEnding } from "../lines.js";
import { type Login, loginOfConnect, loginOfMessage } from "../logins.js";
import { Parser, type ParserState } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import { sharedDigests } from "../sql/digest-cache.js";
import { eachStatementIn } from "../sql/statements.js";
import { type Token, wordOf } from "../sql/tokens.js";
import type { WallClock } from "../wall-clock.js";
import { GeneralFraming } from "./framing.js";
import { mayUse, PlainStatements } from "./plain-statements.js";
import { Sessions } from "./sessions.js";

const { CHANGE_USER, COMMAND, CONNECT, FAILED_CONNECT, INIT_DB, PREPARE, QUIT } = OP;

function usedDatabase(sql: string): string | undefined {
  let name: Token | undefined;
  for (const [verb, first] of eachStatementIn(sql)) if (wordOf(verb) === "use") name = first;
  return (
    name &&
    sql
      .slice(name.start, name.end)
      .replace(/^[`"]|[`"]$/g, "")
      .replaceAll("``", "`")
  );
}

/** Reads the general query log, and gives each record its session's user, host and database. */
export class GeneralParser extends Parser {
  private readonly sessions: Sessions;
  /** What the current record's text says, if it is a login. */
  private login: Login | undefined;

  constructor(clock: WallClock, state: ParserState) {
    super(clock, state);
    this.sessions = new Sessions(state.sessions);
  }

  override save(): ParserState {
    return { ...super.save(), sessions: this.sessions.save() };
  }

  parse(bytes: Buffer, final: boolean, out: RowWriter, strays = NO_STRAYS): number {
    const framing = new GeneralFraming(bytes, final, strays);
    return sharedDigests().fastPath.withChunk(framing.view, () => this.parseChunk(framing, out));
  }

  private parseChunk(framing: GeneralFraming, out: RowWriter): number {
    const { bytes } = framing;
    let start = skipFiller(bytes, 0);
    const plain = new PlainStatements(out, this.sessions);
    while (start < bytes.length) {
      const afterPlain = plain.write(start, this.time, this.timeFlags);
      if (afterPlain > start) framing.skip();
      start = afterPlain;
      const lineEnd = framing.beginLine(start);
      if (lineEnd < 0) break;
      const end = framing.isRecord
        ? this.record(framing, start, lineEnd, out)
        : this.other(framing, start, lineEnd, out);
      if (end < 0) break;
      start = skipFiller(bytes, end);
    }
    return start;
  }

  private other(framing: GeneralFraming, start: number, lineEnd: number, out: RowWriter): number {
    const header = framing.headerEnd(start, lineEnd);
    if (header !== start) {
      if (header !== NEED_MORE) this.sessions.reopened = true;
      return header;
    }
    const end = framing.foreignEnd(start, lineEnd);
    if (end !== NEED_MORE) writeForeignLines(out, framing.bytes, start, end, this.time, this.timeFlags);
    return end;
  }

  private record(framing: GeneralFraming, start: number, lineEnd: number, out: RowWriter): number {
    const { prefix } = framing;
    let end = framing.continuationEnd(lineEnd);
    if (end < 0) return end;
    end = framing.ownEnd(lineEnd, end);
    const row = out.begin(start, this.time, prefix.operation);
    end = this.writeText(framing, end, out);
    if (end < 0) return end;

    // The record is whole: only from here on may the parser's state change.
    const { sessions, login } = this;
    const previousTime = this.time;
    if (prefix.timestamp !== "" && !this.readTimestamp(prefix.timestamp)) {
      out.unparsed(start, this.time, this.timeFlags, framing.textOf(start, end));
      return end;
    }
    row.time = this.time;
    row.flags |= this.timeFlags;
    row.connectionId = prefix.connectionId;
    if (sessions.reopened) {
      const connects = prefix.operation === CONNECT && login?.refusal === undefined;
      if (sessions.resume(prefix.connectionId, connects, this.time - previousTime)) row.flags |= FLAG["after-restart"];
    }
    this.followSession(framing, end, out);
    out.end();
    return end;
  }

  /** Sets the row's text, and returns the record's end, which may lie past lines that pose as records. */
  private writeText(framing: GeneralFraming, end: number, out: RowWriter): number {
    const { bytes, view } = framing;
    const { operation, argumentStart, commandStart } = framing.prefix;
    this.login = undefined;
    if (runsStatement(operation) || operation === PREPARE) {
      out.statement(view, argumentStart, withoutLineEnding(bytes, argumentStart, end));
      if (!out.statementUnclosed) return end;
      const whole = framing.ownEnd(end, framing.posingTextEnd(argumentStart, end));
      if (whole > end) out.statement(view, argumentStart, withoutLineEnding(bytes, argumentStart, whole));
      return whole;
    }
    const logsIn = operation === CONNECT || operation === CHANGE_USER;
    const whole = logsIn ? framing.ownEnd(end, framing.loginEnd(argumentStart, end)) : end;
    if (whole === NEED_MORE) return whole;
    const text = framing.textOf(operation === COMMAND ? commandStart : argumentStart, whole);
    if (logsIn) this.login = loginOfConnect(text);
    out.names(text);
    return whole;
  }

  private followSession(framing: GeneralFraming, end: number, out: RowWriter): void {
    const { sessions, login } = this;
    const { connectionId, operation, argumentStart } = framing.prefix;
    const { row, batch } = out;
    if (login) {
      sessions.connect(connectionId, login.user, login.host, login.database);
      if (`${login.user}${login.database}`.includes("\n")) row.flags |= FLAG["split-name"];
    }
    const session = sessions.get(connectionId);
    const digest = batch.digests.at(row.digest);
    if (digest.verb === "FLUSH" || operation === COMMAND) sessions.flushed = true;
    if (!session) return;

    if (operation === INIT_DB) {
      const argument = framing.textOf(argumentStart, end);
      // A database that is refused, at login too, is logged as an Init DB with the refusal in place of the name.
      const refusal = loginOfMessage(argument)?.refusal;
      if (refusal === undefined) session.database = argument;
      else row.retcode = refusal;
    } else if (mayUse(digest) && operation !== PREPARE) {
      session.database = usedDatabase(framing.textOf(argumentStart, end)) ?? session.database;
    }
    row.client = batch.clients.codeOf(session.client);
    row.database = batch.databases.codeOf(session.database);
    if (login?.refusal !== undefined) {
      row.operation = FAILED_CONNECT;
      row.retcode = login.refusal;
    }
    if (operation === QUIT || row.operation === FAILED_CONNECT) sessions.close(connectionId);
  }
}
