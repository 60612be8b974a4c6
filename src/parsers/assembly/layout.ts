// What the WebAssembly and its host agree on. Both compile this file.

// The bits of what is found of a statement. Above them is the number of its skeleton.
export const UNCLOSED = 1;
export const HIDES_HINT = 2;
export const NOT_UTF8 = 4;
export const IS_NEW = 8;
export const FOUND_BITS = 4;

// A run is some records that follow each other. Each has these fields, as 64-bit floats.
export const POSITION = 0;
export const TIME = 1;
export const CONNECTION_ID = 2;
export const QUERY_ID = 3;
export const RETCODE = 4;
export const OPERATION = 5;
export const CLIENT = 6;
export const DATABASE = 7;
export const DIGEST = 8;
/** The texts lie as in a `TextColumn`. This counts from the start of the first. */
export const TEXT_END = 9;
export const FIELDS = 10;
export const LONGEST_RUN = 2048;
export const TEXT_PREFIX = 4;

/** In place of a digest: the record needs more than the fast path does, such as redaction. */
export const NEEDS_CARE = -1;

// What follows an operation in the audit log. The host gives it in the lowest bits of the operation's code.
export const OF_STATEMENT = 0;
export const OF_TABLE = 1;
export const OF_CONNECTION = 2;
export const KIND_BITS = 2;
