export type Parameters = Record<string, string | number | readonly string[] | readonly number[]>;

export interface Column {
  name: string;
  type: string;
}

/** Some rows of a result. The first part always comes, with or without rows. */
export interface ResultPart {
  columns: Column[];
  rows: unknown[][];
}

/** Reading from ClickHouse. No call can change the store. Values reach SQL only as `{name:Type}` parameters. */
export interface Reader {
  /** A whole result, as an object for each row. */
  rows<Row>(sql: string, parameters?: Parameters): Promise<Row[]>;
  /** A result of any size. Times are ISO 8601 in UTC, and integers beyond 2^53 are strings. */
  stream(sql: string, parameters?: Parameters): AsyncIterable<ResultPart>;
  /** A result of any size, in the Native format. */
  native(sql: string, parameters?: Parameters): AsyncIterable<Buffer>;
}

/** One of the folders in which ClickHouse keeps a table's rows. */
export interface DamagedPart {
  table: string;
  part: string;
  /** Where it lies, if it is no longer in its table. */
  path?: string;
}

/** ClickHouse also detaches parts whose rows it has elsewhere. */
export const HARMLESS_DETACHED = /^(?:ignored|clone|tmp|attaching|deleting|(?:merge|mutate)-not-byte-identical)/;

/** As much of a store as every command can use, even while another process is writing to it. */
export interface SharedEngine extends Reader {
  /** The rows become visible together, or not at all. */
  insertRows(table: string, rows: readonly object[]): Promise<void>;
  /** Those that are known. It does not search. */
  damagedParts(): Promise<DamagedPart[]>;
}

/** A ClickHouse, embedded or a server. The schema and all SQL lie above this. An insert that has resolved is on disk. */
export interface Engine extends SharedEngine {
  /** No other process can be writing to it. */
  readonly isEmbedded: boolean;
  execute(sql: string, parameters?: Parameters): Promise<void>;
  /** Inserts one block in the Native format. Its buffers must not change until this resolves. `server` is whose it is. */
  insertNative(table: string, columns: readonly string[], block: readonly Uint8Array[], server?: string): Promise<void>;
  /**
   * Makes this the one writer of a server's records and results. Once it resolves, nothing that an earlier writer sent
   * can still land. Call it before reading the state to go on from. An embedded store has its lock instead.
   */
  claim?(server: string): Promise<void>;
  /** ClickHouse's release, if it is not the one that comes with dbwitness. */
  release?(): Promise<string>;
  /** Reads a table, or one part of it, and gives the parts that are not as they were written. */
  checkParts(table: string, part?: string): Promise<string[]>;
  close(): Promise<void>;
}

export const DATABASE = "dbwitness";

/** Given on every connection, because the defaults differ between releases. */
export const SETTINGS = {
  // A query holds its values, such as the ids of a thousand windows.
  max_query_size: 64 * 1024 * 1024,
  async_insert: 0,
  // Rows are told apart by their keys. Merging each block on its way in would double the cost of an insert.
  optimize_on_insert: 0,
  // Compiling takes longer than it saves on queries of this size, and tens of megabytes.
  compile_expressions: 0,
  compile_aggregate_expressions: 0,
  compile_sort_description: 0,
  max_partitions_per_insert_block: 0,
  input_format_skip_unknown_fields: 0,
  date_time_input_format: "best_effort",
  date_time_output_format: "iso",
  session_timezone: "UTC",
  output_format_json_quote_64bit_integers: 0,
  output_format_json_named_tuples_as_objects: 1,
} as const;

/** Given on connections that read. Small blocks, and sorting and grouping on disk, keep a large query's memory bounded. */
export const READ_SETTINGS = {
  max_block_size: 16384,
  local_filesystem_read_method: "pread",
  max_bytes_before_external_sort: 100_000_000,
  max_bytes_ratio_before_external_sort: 0,
  max_bytes_before_external_group_by: 40_000_000,
  max_bytes_ratio_before_external_group_by: 0,
  readonly: 1,
} as const;
