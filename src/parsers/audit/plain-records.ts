import { FLAG, isTableEvent, OP } from "../../model/record.js";
import { ByteIndex } from "../../util/byte-index.js";
import { viewOf } from "../../util/bytes.js";
import * as layout from "../assembly/layout.js";
import { decode } from "../decode.js";
import type { RunHost } from "../fast-path.js";
import type { RowWriter } from "../row-writer.js";
import { sharedDigests } from "../sql/digest-cache.js";
import { AUDIT_OPERATIONS, clientOf, isInsecure } from "./fields.js";

const {
  CLIENT,
  CONNECTION_ID,
  DATABASE,
  DIGEST,
  FIELDS,
  NEEDS_CARE,
  OPERATION,
  POSITION,
  QUERY_ID,
  RETCODE,
  TEXT_END,
  TIME,
} = layout;
const { CONNECT, QUERY } = OP;

const kindOf = (operation: number) =>
  operation === QUERY ? layout.OF_STATEMENT : isTableEvent(operation) ? layout.OF_TABLE : layout.OF_CONNECTION;
const OPERATION_CODES = ByteIndex.of(
  AUDIT_OPERATIONS.map((name) => [name, (OP[name] << layout.KIND_BITS) | kindOf(OP[name])]),
);

export const readClient = (spelling: Buffer) => clientOf(spelling.toString("latin1"));
const readDatabase = (spelling: Buffer) => decode(spelling);

/** Writes the records of one chunk that `assembly/audit-records.ts` can read. */
export class PlainRecords implements RunHost {
  readonly view: DataView;
  private readonly digests = sharedDigests();

  /** `timeOf` moves the parser to a timestamp and returns its time, or NaN. */
  constructor(
    private readonly bytes: Buffer,
    private readonly out: RowWriter,
    private readonly timeOf: (timestamp: string) => number,
  ) {
    this.view = viewOf(bytes);
  }

  /** Writes records from `from` on, and returns the start of the first line that is not plain, or not certainly so. */
  write(from: number): number {
    const { fastPath } = this.digests;
    for (let start = from; ; ) {
      const takesRuns = this.out.takesRunsFrom(start);
      start = fastPath.readRun("audit", start, this);
      const length = fastPath.code.runLength();
      this.writeRun(length, takesRuns);
      if (length < layout.LONGEST_RUN) return start;
    }
  }

  timeAt(start: number, end: number): number {
    return this.timeOf(this.bytes.toString("latin1", start, end));
  }

  operationAt(start: number, end: number): number {
    return OPERATION_CODES.find(this.view, start, end);
  }

  clientCode(start: number, end: number): number {
    return this.out.batch.clients.codeOfBytes(this.view, start, end, readClient);
  }

  databaseCode(start: number, end: number): number {
    return this.out.batch.databases.codeOfBytes(this.view, start, end, readDatabase);
  }

  digestCode(found: number): number {
    return this.out.digestCode(this.digests.digestFound(found));
  }

  private writeRun(length: number, takesRuns: boolean): void {
    const { fastPath } = this.digests;
    for (let from = 0, to = 0; from < length; from = ++to) {
      const { records } = fastPath;
      while (takesRuns && to < length && records[to * FIELDS + DIGEST] !== NEEDS_CARE) to++;
      if (to > from) this.out.run(from, to, 0);
      if (to < length) this.writeOne(to * FIELDS);
    }
  }

  private writeOne(at: number): void {
    const { out } = this;
    const { records, runTexts, bytes } = this.digests.fastPath;
    const row = out.begin(
      records[at + POSITION] as number,
      records[at + TIME] as number,
      records[at + OPERATION] as number,
    );
    row.client = records[at + CLIENT] as number;
    row.database = records[at + DATABASE] as number;
    row.connectionId = records[at + CONNECTION_ID] as number;
    row.queryId = records[at + QUERY_ID] as number;
    row.retcode = records[at + RETCODE] as number;
    const start = runTexts + (at === 0 ? 0 : (records[at - FIELDS + TEXT_END] as number)) + layout.TEXT_PREFIX;
    const end = runTexts + (records[at + TEXT_END] as number);
    const digest = records[at + DIGEST] as number;
    if (digest !== NEEDS_CARE) out.safeText(start, end, digest);
    else if (row.operation === QUERY) out.takeStatement(start, end - start, true);
    else if (end > start) out.plainName(decode(bytes.subarray(start, end)));
    if (row.operation === CONNECT && isInsecure(out.batch.clients.at(row.client), "")) row.flags |= FLAG.insecure;
    out.end();
  }
}
