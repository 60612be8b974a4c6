/** What the tracker knows of one connection. Its transaction's fields are reused, so a transaction costs no object. */
export interface Session {
  connectionId: number;
  /** Its CONNECT was seen, so a second one means that ids have started again. */
  connected: boolean;
  autocommit: boolean;
  tablesLocked: boolean;
  /** The highest query id, and the latest time, in the audit log when the session connected. */
  queryIdAtConnect: number;
  timeBeforeConnect: number;
  /** The audit log's running statement, and when its first table event was logged. */
  runningQueryId: number;
  runningSince: number;

  open: boolean;
  implicit: boolean;
  xid: string | null;
  prepared: boolean;
  user: string;
  host: string;
  start: number;
  fileId: number;
  offset: number;
  lastActive: number;
  statements: number;
  idle: number;
}

export function newSession(connectionId: number, autocommit: boolean): Session {
  return {
    connectionId,
    connected: false,
    autocommit,
    tablesLocked: false,
    queryIdAtConnect: 0,
    timeBeforeConnect: 0,
    runningQueryId: -1,
    runningSince: 0,
    open: false,
    implicit: false,
    xid: null,
    prepared: false,
    user: "",
    host: "",
    start: 0,
    fileId: 0,
    offset: 0,
    lastActive: 0,
    statements: 0,
    idle: 0,
  };
}
