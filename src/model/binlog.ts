// A binary log gives three kinds of record:
//
// | Operation | Is                                    | Text          | Verb                    |
// | --------- | ------------------------------------- | ------------- | ----------------------- |
// | QUERY     | A statement, or a transaction's end   | The statement | The statement's         |
// | WRITE     | A table that a statement changed      | The table     | The kind of change      |
// | MESSAGE   | A note on the log itself              | See below     |                         |
//
// `queryId` is the transaction's xid: the query id of its first statement that used a table.

/** How the notes begin. Stores hold these words, so they never change. */
export const NOTES = {
  begun: "binary log begun by ",
  begunAtStart: "binary log begun at the start of ",
  rotated: "binary log goes on in ",
  closed: "binary log closed at shutdown",
  incident: "the server could not log some changes",
  /** The statement before it has another time than its event. */
  claimedStart: "the statement gives its start as ",
  serversOwn: "the server logged by itself: ",
} as const;

/** The user of changes that came from another server. The audit log has this name for a replica's table events. */
export const REPLICATED = "<replication_slave>";

/** The place of a file in its server's series, as in `mariadb-bin.000042.gz`. */
export function numberOfBinlog(path: string): number | undefined {
  const digits = /\.(\d{6,10})(?:\.[a-z]\w{1,3})?$/.exec(path)?.[1];
  return digits === undefined ? undefined : Number(digits);
}
