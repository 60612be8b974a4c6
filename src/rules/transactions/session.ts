/** What the tracker knows of one connection. Its transaction's fields are reused, so a transaction costs no object. */
export class Session {
  /** Its CONNECT was seen, so a second one means that ids have started again. */
  connected = false;
  tablesLocked = false;
  /** From then on, the audit log's statements may name the user before. */
  hasChangedUser = false;
  /** The highest query id, and the latest time, in the audit log when the session connected. */
  queryIdAtConnect = 0;
  timeBeforeConnect = 0;
  /** The audit log's running statement, and when its first table event was logged. */
  runningQueryId = -1;
  runningSince = 0;

  open = false;
  implicit = false;
  /** It began WITH CONSISTENT SNAPSHOT, and has written nothing. */
  isSnapshot = false;
  /** It runs in a scheduled event, whose thread ends with no record. */
  isOfEvent = false;
  /** Its next table event will give the right user. */
  isUserInDoubt = false;
  xid: string | null = null;
  prepared = false;
  user = "";
  host = "";
  start = 0;
  fileId = 0;
  offset = 0;
  lastActive = 0;
  statements = 0;
  idle = 0;

  // It is saved as JSON and comes back as a plain object, so it must have no methods.
  constructor(
    readonly connectionId: number,
    public autocommit: boolean,
  ) {}
}
