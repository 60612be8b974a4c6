import type { Client } from "../../model/record.js";
import { MINUTE } from "../../util/time.js";
import type { ParserState, SavedSession } from "../parser.js";

/** A client that vanishes leaves no Quit, so the oldest sessions are forgotten beyond this many. */
const MOST_SESSIONS = 100_000;
/** A log that was shut for longer may have missed a restart. */
const LONGEST_TRUSTED_BREAK = 5 * MINUTE;

export interface Session {
  client: Client;
  database: string;
}

/** Who is behind each connection id of a general log. Ids start again when the server does. */
export class Sessions {
  private readonly open = new Map<number, Session>();
  private highestId: number;
  /** A header has just been read. The server writes one at start, on `FLUSH LOGS`, and when the log is switched on. */
  reopened: boolean;
  flushed: boolean;

  constructor(saved: ParserState["sessions"]) {
    for (const [id, user, host, database] of saved?.open ?? []) this.connect(id, user, host, database);
    this.highestId = saved?.highestId ?? 0;
    this.reopened = saved?.reopened ?? false;
    this.flushed = saved?.flushed ?? false;
  }

  save(): NonNullable<ParserState["sessions"]> {
    const { highestId, reopened, flushed } = this;
    const open = [...this.open].map(
      ([id, { client, database }]): SavedSession => [id, client.user, client.host, database],
    );
    return { open, highestId, reopened, flushed };
  }

  /** Takes the first record after a header, and returns whether the server has restarted. */
  resume(connectionId: number, isLogin: boolean, silence: number): boolean {
    const restarted = isLogin && connectionId <= this.highestId;
    if (restarted || (!this.flushed && silence > LONGEST_TRUSTED_BREAK)) {
      this.open.clear();
      this.highestId = 0;
    }
    this.reopened = this.flushed = false;
    return restarted;
  }

  get(connectionId: number): Session | undefined {
    if (connectionId > this.highestId) this.highestId = connectionId;
    return this.open.get(connectionId);
  }

  connect(connectionId: number, user: string, host: string, database: string): void {
    this.open.delete(connectionId);
    this.open.set(connectionId, { client: { serverHost: "", user, host }, database });
    if (this.open.size <= MOST_SESSIONS) return;
    // In bulk, because finding a Map's first key gets slower with each deletion before it.
    for (const id of [...this.open.keys()].slice(0, MOST_SESSIONS / 10)) this.open.delete(id);
  }

  close(connectionId: number): void {
    this.open.delete(connectionId);
  }
}
