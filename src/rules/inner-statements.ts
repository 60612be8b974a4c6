import type { LogRecord } from "../model/record.js";
import { HOLDS_STATEMENTS, type RunStatement, runStatementsIn } from "../parsers/sql/compound.js";
import { sharedDigests } from "../parsers/sql/digest-cache.js";
import { tokenize } from "../parsers/sql/tokens.js";
import { viewOf } from "../util/bytes.js";

/** Rules read a statement's first words and names, not its data. */
export const LONGEST_STATEMENT = 65_536;

const SYNTAX_ERROR = 1064;

/** One statement of a record that holds several, as if it had been logged alone at that record's place. */
export interface InnerRecord extends LogRecord {
  inner: {
    /** Among the record's statements, counted from 1. */
    place: number;
    /** The server runs it as a part of another statement, and may log it on its own too. */
    isNested: boolean;
    /** The record is an EXECUTE IMMEDIATE. */
    isOfString: boolean;
    mayNotHaveRun: boolean;
  };
}

export function innerOf(record: LogRecord): InnerRecord["inner"] | undefined {
  return (record as Partial<InnerRecord>).inner;
}

export function holdsStatements({ fingerprint }: Pick<LogRecord, "fingerprint">): boolean {
  return HOLDS_STATEMENTS.test(fingerprint);
}

/** The database in which the statements after this one run. */
export function databaseAfter({ code }: RunStatement, database: string): string {
  if (!/^use\b/i.test(code)) return database;
  const [, name] = [...tokenize(code)].filter(({ kind }) => kind !== "comment");
  return name ? code.slice(name.start, name.end).replace(/^`|`$/g, "") : database;
}

function recordOf(
  outer: LogRecord,
  statement: RunStatement,
  database: string,
  place: number,
  isLast: boolean,
): InnerRecord {
  // The copy also lets go of the whole text, which a slice would keep in memory.
  const bytes = Buffer.from(statement.text);
  const { isNested, isConditional, isCut } = statement;
  // Any statement before the last may have worked, though the record has an error.
  const hasResult = outer.retcode ? (isLast && !isCut) || (outer.retcode === SYNTAX_ERROR && isNested) : !isNested;
  return {
    ...outer,
    ...sharedDigests().digestOf(viewOf(bytes), 0, bytes.length),
    text: bytes.toString("utf8", 0, LONGEST_STATEMENT),
    database,
    retcode: hasResult ? outer.retcode : null,
    inner: {
      place,
      isNested,
      isOfString: outer.verb === "EXECUTE" && !outer.multiple,
      mayNotHaveRun: (isConditional || Boolean(outer.retcode)) && !hasResult,
    },
  };
}

/** Those of a record's statements that pass a test, or the record itself if it is just one. */
export function statementsWhere(record: LogRecord, isWanted: (statement: LogRecord) => boolean): LogRecord[] {
  const wanted: LogRecord[] = [];
  let isOne = true;
  for (const each of holdsStatements(record) ? innerRecordsOf(record) : []) {
    isOne = false;
    if (isWanted(each)) wanted.push(each);
  }
  return isOne ? [record] : wanted;
}

/** The statements of a record, in order. There are none if it is just one plain statement. */
export function* innerRecordsOf(outer: LogRecord): Generator<InnerRecord> {
  let [{ database }, count] = [outer, 0];
  let previous: RunStatement | undefined;
  for (const statement of runStatementsIn(outer.text)) {
    if (previous) {
      yield recordOf(outer, previous, database, count, false);
      database = databaseAfter(previous, database);
    }
    previous = statement;
    count++;
  }
  // What is left of a value, such as the O of ON, would pass for another.
  const isMisleading = previous?.isCut && /^set\b/i.test(previous.code);
  if (previous && (count > 1 || previous.isNested) && !isMisleading)
    yield recordOf(outer, previous, database, count, true);
}
