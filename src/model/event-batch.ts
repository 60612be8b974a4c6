import { Workspace } from "../util/buffer-pool.js";
import { Dictionary } from "../util/dictionary.js";
import {
  type Client,
  type FileRef,
  type LogKind,
  type LogRecord,
  NO_CLIENT,
  NO_DIGEST,
  OP,
  OPERATIONS,
  type Place,
  type StatementDigest,
} from "./record.js";
import { TextColumn } from "./text-column.js";

export const NO_RETCODE = -1;

/** The row that a parser is filling in. `client`, `database`, `digest` and `file` are codes of the batch's dictionaries. */
export class RowDraft {
  time = 0;
  offset = 0;
  connectionId = 0;
  queryId = 0;
  retcode = NO_RETCODE;
  operation = OP.UNPARSED;
  flags = 0;
  client = 0;
  database = 0;
  digest = 0;
  file = 0;
}

function grown<Column extends Float64Array | Int32Array | Uint8Array>(column: Column): Column {
  const larger = new (column.constructor as new (size: number) => Column)(4 * column.length);
  larger.set(column);
  return larger;
}

const FIRST_CAPACITY = 256;
/** The columns that hold no codes. */
export const PLAIN_COLUMNS = ["time", "offset", "connectionId", "queryId", "retcode", "operation", "flags"] as const;
/** The columns that point into a dictionary or into the texts. */
export const CODE_COLUMNS = ["client", "database", "digest", "textEnd"] as const;

/**
 * Records of one log of one server, held by column so that an ordinary record costs no object or string. Parsers
 * append to it, rules scan its columns, and sinks encode them. Clear it and use it again.
 */
export class EventBatch {
  length = 0;
  time = new Float64Array(FIRST_CAPACITY);
  offset = new Float64Array(FIRST_CAPACITY);
  connectionId = new Float64Array(FIRST_CAPACITY);
  queryId = new Float64Array(FIRST_CAPACITY);
  retcode = new Int32Array(FIRST_CAPACITY);
  operation = new Uint8Array(FIRST_CAPACITY);
  flags = new Uint8Array(FIRST_CAPACITY);
  client = new Int32Array(FIRST_CAPACITY);
  database = new Int32Array(FIRST_CAPACITY);
  digest = new Int32Array(FIRST_CAPACITY);
  file = new Int32Array(FIRST_CAPACITY);
  textEnd = new Int32Array(FIRST_CAPACITY);

  readonly text = new TextColumn();
  readonly clients = new Dictionary<Client>(NO_CLIENT);
  readonly databases = new Dictionary<string>("");
  readonly digests = new Dictionary<StatementDigest>(NO_DIGEST);
  readonly files = new Dictionary<FileRef>({ fileId: 0, file: "" });
  /** For other forms of its rows, which last until it is cleared. */
  readonly workspace = new Workspace();

  constructor(readonly log: LogKind) {}

  /** Appends a row, whose text is the draft in `text`. */
  append(draft: RowDraft): void {
    if (this.length === this.time.length) this.grow();
    const row = this.length++;
    this.time[row] = draft.time;
    this.offset[row] = draft.offset;
    this.connectionId[row] = draft.connectionId;
    this.queryId[row] = draft.queryId;
    this.retcode[row] = draft.retcode;
    this.operation[row] = draft.operation;
    this.flags[row] = draft.flags;
    this.client[row] = draft.client;
    this.database[row] = draft.database;
    this.digest[row] = draft.digest;
    this.file[row] = draft.file;
    this.textEnd[row] = this.text.accept();
  }

  /** Appends a record that was parsed before. It is slow, and does not redact. */
  appendRecord(record: LogRecord): void {
    this.text.setDraft(record.text);
    this.append({
      ...record,
      retcode: record.retcode ?? NO_RETCODE,
      operation: OP[record.operation],
      client: this.clients.codeOf(record),
      database: this.databases.codeOf(record.database),
      digest: this.digests.codeOf(record),
      file: this.files.codeOf(record),
    });
  }

  /** Appends rows of another batch, as rows of one file. */
  appendRows(other: EventBatch, from: number, to: number, file: number): void {
    const at = this.length;
    this.resize(at + to - from);
    for (const name of PLAIN_COLUMNS) this[name].set(other[name].subarray(from, to), at);
    this.file.fill(file, at, this.length);
    const recode = <Value>(
      name: "client" | "database" | "digest",
      own: Dictionary<Value>,
      theirs: Dictionary<Value>,
    ) => {
      const codes = Int32Array.from(theirs.values, (value, code) => code && own.codeOf(value));
      const [source, target] = [other[name], this[name]];
      for (let row = from; row < to; row++) target[at + row - from] = codes[source[row] as number] as number;
    };
    recode("client", this.clients, other.clients);
    recode("database", this.databases, other.databases);
    recode("digest", this.digests, other.digests);
    const start = other.textEnd[from - 1] ?? 0;
    const shift = this.text.appendEncoded(other.text.bytes.subarray(start, other.textEnd[to - 1] ?? 0)) - start;
    for (let row = from; row < to; row++) this.textEnd[at + row - from] = (other.textEnd[row] as number) + shift;
  }

  /** Makes it this many rows long. The caller fills every column. */
  resize(length: number): void {
    while (length > this.time.length) this.grow();
    this.length = length;
  }

  textAt(row: number): string {
    return this.text.read(row === 0 ? 0 : (this.textEnd[row - 1] ?? 0), this.textEnd[row] ?? 0);
  }

  /** In bytes. */
  textLengthAt(row: number): number {
    return this.text.lengthOf(row === 0 ? 0 : (this.textEnd[row - 1] as number), this.textEnd[row] as number);
  }

  recordAt(row: number): LogRecord {
    const { serverHost, user, host } = this.clients.at(this.client[row]);
    const { fingerprint, verb, statementClass, multiple } = this.digests.at(this.digest[row]);
    const { fileId, file } = this.files.at(this.file[row]);
    const retcode = this.retcode[row] ?? NO_RETCODE;
    return {
      log: this.log,
      time: this.time[row] ?? 0,
      operation: OPERATIONS[this.operation[row] ?? 0] ?? "UNPARSED",
      serverHost,
      user,
      host,
      connectionId: this.connectionId[row] ?? 0,
      queryId: this.queryId[row] ?? 0,
      database: this.databases.at(this.database[row]),
      text: this.textAt(row),
      retcode: retcode === NO_RETCODE ? null : retcode,
      fingerprint,
      verb,
      statementClass,
      multiple,
      flags: this.flags[row] ?? 0,
      fileId,
      file,
      offset: this.offset[row] ?? 0,
    };
  }

  *records(): Generator<LogRecord> {
    for (let row = 0; row < this.length; row++) yield this.recordAt(row);
  }

  placesFrom(first: number): Place[] {
    return Array.from({ length: this.length - first }, (_, index) => {
      const row = first + index;
      return { time: this.time[row] ?? 0, fileId: this.files.at(this.file[row]).fileId, offset: this.offset[row] ?? 0 };
    });
  }

  /** Drops the rows from `length` on. */
  truncate(length: number): void {
    this.length = length;
    this.text.truncate(length === 0 ? 0 : (this.textEnd[length - 1] ?? 0));
  }

  clear(): void {
    this.truncate(0);
    this.workspace.reset();
    for (const part of [this.clients, this.databases, this.digests, this.files]) part.clear();
  }

  private grow(): void {
    for (const name of [...PLAIN_COLUMNS, ...CODE_COLUMNS, "file"] as const)
      Object.assign(this, { [name]: grown(this[name]) });
  }
}
