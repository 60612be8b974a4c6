/** A session, as InnoDB describes it in a deadlock or in its list of transactions. */
export interface Party {
  connectionId: number;
  user: string;
  host: string;
  /** Seconds for which its transaction has been open, if it has one. */
  active: number | undefined;
  statement: string;
}

const THREAD = /^(?:MariaDB|MySQL) thread id (\d{1,15}),.*?query id \d+ ?(.*)\n?/m;
const AFTER_STATEMENT = /^(?:\*\*\* |-{3,}|Trx read view |Trx #rec |TABLE LOCK |RECORD LOCKS )/m;
const ADDRESS = /^(?:[\d.]{7,15}|[\da-f]*:[\da-f:.]+)$/i;

export function partyOf(dump: string): Party | undefined {
  const thread = THREAD.exec(dump);
  if (!thread) return undefined;
  // The host's name, its address, or both; then the user, and what the thread is doing.
  const [host = "", second = "", third = ""] = (thread[2] ?? "").split(" ");
  const rest = dump.slice(thread.index + thread[0].length);
  const active = /, ACTIVE (?:\(PREPARED\) )?(\d{1,10}) sec/.exec(dump.slice(0, thread.index))?.[1];
  return {
    connectionId: Number(thread[1]),
    user: ADDRESS.test(second) ? third : second,
    host,
    active: active === undefined ? undefined : Number(active),
    statement: rest.slice(0, AFTER_STATEMENT.exec(rest)?.index).trim(),
  };
}

export interface DeadlockDump {
  parties: Party[];
  victim: Party | undefined;
  /** As `database.table`. */
  tables: string[];
}

export function deadlockOf(dump: string): DeadlockDump {
  const parties = dump
    .split(/\*\*\* \(\d+\) TRANSACTION:/)
    .slice(1)
    .map(partyOf);
  const victim = Number(/\*\*\* WE ROLL BACK TRANSACTION \((\d+)\)/.exec(dump)?.[1]);
  const tables = [...dump.matchAll(/^(?:RECORD LOCKS .{0,400}? of|TABLE LOCK) table (`.{1,400}?`) (?:\/\*|trx id)/gm)];
  return {
    parties: parties.filter((party) => party !== undefined),
    victim: parties[victim - 1],
    tables: [...new Set(tables.map(([, name = ""]) => name.replace(/`\.`|\//, ".").replaceAll("`", "")))],
  };
}
