import { EventBatch } from "../../model/event-batch.js";
import { columnsOf, type EventColumns, type NameColumn, numbersIn } from "../../model/event-columns.js";
import { FLAG, isTableEvent, type LogKind, OP, type Operation, runsStatement } from "../../model/record.js";
import { RowWriter } from "../../parsers/row-writer.js";
import { viewOf } from "../../util/bytes.js";

const CONTINUES = 0x80;

const nameAt = ({ names }: EventColumns, column: NameColumn, row: number) =>
  String(names[column].values[names[column].codes[row] as number]);

/** Gives stored rows to the writer that parsers use, so that they are masked as if they were read today. */
export class RowRedactor {
  private readonly batch: EventBatch;
  private readonly out: RowWriter;

  constructor(log: LogKind, maskLiterals: boolean) {
    this.batch = new EventBatch(log);
    this.out = new RowWriter(this.batch, maskLiterals);
  }

  /** The rows of a block that change, in order. Each is a batch of one row, and valid until the next is asked for. */
  *changesIn(block: EventColumns): Generator<{ row: number; masked: EventBatch; columns: EventColumns }> {
    const { batch, out } = this;
    const { bytes, ends } = block.text;
    const view = viewOf(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length));
    const operations = block.names.operation.values.map((name) => OP[String(name) as Operation]);
    batch.clear();
    for (let row = 0; row < block.length; row++) {
      const operation = operations[block.names.operation.codes[row] as number] as number;
      // Each text follows its length.
      let start = ends[row - 1] ?? 0;
      while ((bytes[start++] as number) >= CONTINUES);
      const end = ends[row] as number;
      if (start === end || isTableEvent(operation)) continue;
      const draft = out.begin(row, 0, operation);
      const text = () => Buffer.from(bytes.subarray(start, end)).toString();
      if (runsStatement(operation) || operation === OP.PREPARE) out.statement(view, start, end);
      else if (operation === OP.UNPARSED || batch.log === "error" || batch.log === "innodb") out.message(text());
      else out.names(text());
      if ((draft.flags & FLAG.redacted) === 0) continue;
      this.finish(block, row);
      yield { row, masked: batch, columns: columnsOf(batch) };
      batch.clear();
    }
  }

  /** All but the text, its digest and one flag stays as it is stored. */
  private finish(block: EventColumns, row: number): void {
    const { batch, out } = this;
    const name = (column: NameColumn) => nameAt(block, column, row);
    const number = (column: Uint8Array) => numbersIn(column.subarray(8 * row, 8 * row + 8))[0] as number;
    const { time, file_id, offset, connection_id, query_id, retcode, flags } = block.numbers;
    batch.append({
      ...out.row,
      time: number(time),
      offset: number(offset),
      connectionId: number(connection_id),
      queryId: number(query_id),
      retcode: Buffer.from(retcode.subarray(4 * row, 4 * row + 4)).readInt32LE(),
      flags: (flags[row] as number) | FLAG.redacted,
      client: batch.clients.codeOf({ serverHost: name("server_host"), user: name("user"), host: name("host") }),
      database: batch.databases.codeOf(name("database")),
      file: batch.files.codeOf({ fileId: number(file_id), file: name("file") }),
    });
  }
}
