import { OP, runsStatement } from "../../model/operation.js";
import { FLAG } from "../../model/record.js";
import { decode } from "../decode.js";
import { NEED_MORE, nextLine, skipFiller, withoutLineEnding } from "../lines.js";
import { type Login, loginOfConnect } from "../logins.js";
import { Parser, type ParserState } from "../parser.js";
import type { RowWriter } from "../row-writer.js";
import { statementsIn } from "../sql/statements.js";
import { wordOf } from "../sql/tokens.js";
import type { WallClock } from "../wall-clock.js";
import { GeneralFraming, headerEnd } from "./framing.js";
import { RecordHead } from "./record-head.js";
import { Sessions } from "./sessions.js";

function textOf(bytes: Buffer, start: number, end: number): string {
  return decode(bytes.subarray(start, withoutLineEnding(bytes, start, end)));
}

/** Reads the general query log, and gives each record its session's user, host and database. */
export class GeneralParser extends Parser {
  private readonly sessions: Sessions;
  private readonly framing = new GeneralFraming();
  private head = new RecordHead();
  /** What the current record's text says, if it is a login. */
  private login: Login | undefined;

  constructor(clock: WallClock, state: ParserState) {
    super(clock, state);
    this.sessions = new Sessions(state.sessions);
  }

  override save(): ParserState {
    return { ...super.save(), sessions: this.sessions.save() };
  }

  parse(bytes: Buffer, final: boolean, out: RowWriter): number {
    const { framing } = this;
    framing.nextLineEnd = 0;
    let start = skipFiller(bytes, 0);
    while (start < bytes.length) {
      let lineEnd = framing.nextLineEnd;
      let isRecord = true;
      if (lineEnd === 0) {
        lineEnd = nextLine(bytes, start, final);
        if (lineEnd === NEED_MORE) break;
        isRecord = this.head.read(bytes, start, lineEnd);
      } else {
        const spare = this.head;
        this.head = framing.next;
        framing.next = spare;
      }
      const end = isRecord
        ? this.record(bytes, start, lineEnd, final, out)
        : this.other(bytes, start, lineEnd, final, out);
      if (end === NEED_MORE) break;
      start = skipFiller(bytes, end);
    }
    return start;
  }

  private other(bytes: Buffer, start: number, lineEnd: number, final: boolean, out: RowWriter): number {
    const header = headerEnd(bytes, start, lineEnd, final);
    if (header !== start) {
      if (header !== NEED_MORE) this.sessions.reopened = true;
      return header;
    }
    const end = this.framing.continuationEnd(bytes, lineEnd, final);
    if (end !== NEED_MORE) out.unparsed(start, this.time, this.timeFlags, textOf(bytes, start, end));
    return end;
  }

  private record(bytes: Buffer, start: number, lineEnd: number, final: boolean, out: RowWriter): number {
    let end = this.framing.continuationEnd(bytes, lineEnd, final);
    if (end === NEED_MORE) return end;
    const row = out.begin(start, this.time, this.head.operation);
    end = this.writeText(bytes, end, final, out);
    if (end === NEED_MORE) return end;

    // The record is whole: only from here on may the parser's state change.
    const { head, sessions, login } = this;
    const previousTime = this.time;
    if (head.stamp !== "" && !this.readStamp(head.stamp)) {
      out.unparsed(start, this.time, this.timeFlags, textOf(bytes, start, end));
      return end;
    }
    row.time = this.time;
    row.flags |= this.timeFlags;
    row.connectionId = head.connectionId;
    if (sessions.reopened) {
      const connects = head.operation === OP.CONNECT && login?.refusal === undefined;
      if (sessions.resume(head.connectionId, connects, this.time - previousTime)) row.flags |= FLAG["after-restart"];
    }
    this.followSession(bytes, end, out);
    out.end();
    return end;
  }

  /** Sets the row's text, and returns the record's end, which may lie past lines that pose as records. */
  private writeText(bytes: Buffer, end: number, final: boolean, out: RowWriter): number {
    const { operation, argumentStart, commandStart } = this.head;
    this.login = undefined;
    if (runsStatement(operation) || operation === OP.PREPARE) {
      out.statement(bytes, argumentStart, withoutLineEnding(bytes, argumentStart, end));
      if (!out.statementUnclosed) return end;
      const whole = this.framing.posingTextEnd(bytes, argumentStart, end, final);
      if (whole > end) out.statement(bytes, argumentStart, withoutLineEnding(bytes, argumentStart, whole));
      return whole;
    }
    if (operation === OP.CONNECT || operation === OP.CHANGE_USER) {
      const isWhole = loginOfConnect(textOf(bytes, argumentStart, end)) !== undefined;
      const whole = isWhole ? end : this.framing.splitLoginEnd(bytes, argumentStart, end, final);
      if (whole === NEED_MORE) return whole;
      this.login = loginOfConnect(textOf(bytes, argumentStart, whole));
      out.name(bytes, argumentStart, withoutLineEnding(bytes, argumentStart, whole));
      return whole;
    }
    const textStart = operation === OP.COMMAND ? commandStart : argumentStart;
    out.name(bytes, textStart, withoutLineEnding(bytes, textStart, end));
    return end;
  }

  private followSession(bytes: Buffer, end: number, out: RowWriter): void {
    const { sessions, login } = this;
    const { connectionId, operation, argumentStart } = this.head;
    const { row, batch } = out;
    if (login) {
      sessions.connect(connectionId, login.user, login.host, login.database);
      if (`${login.user}${login.database}`.includes("\n")) row.flags |= FLAG["split-name"];
    }
    const session = sessions.get(connectionId);
    const { verb, multiple } = batch.shapes.at(row.shape);
    if (verb === "FLUSH" || operation === OP.COMMAND) sessions.flushed = true;
    if (!session) return;

    if (operation === OP.INIT_DB) session.database = textOf(bytes, argumentStart, end);
    else if (verb === "USE" || multiple)
      session.database = usedDatabase(textOf(bytes, argumentStart, end)) ?? session.database;
    row.client = batch.clients.codeOf(session.client);
    row.database = batch.databases.codeOf(session.database);
    if (login?.refusal !== undefined) {
      row.operation = OP.FAILED_CONNECT;
      row.retcode = login.refusal;
    }
    if (operation === OP.QUIT || row.operation === OP.FAILED_CONNECT) sessions.close(connectionId);
  }
}

function usedDatabase(sql: string): string | undefined {
  const name = statementsIn(sql).findLast((statement) => wordOf(statement[0]) === "use")?.[1];
  return (
    name &&
    sql
      .slice(name.start, name.end)
      .replace(/^[`"]|[`"]$/g, "")
      .replaceAll("``", "`")
  );
}
