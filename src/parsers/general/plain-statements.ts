import { NO_RETCODE } from "../../model/event-batch.js";
import { OP, type StatementDigest } from "../../model/record.js";
import * as layout from "../assembly/layout.js";
import type { RunHost } from "../fast-path.js";
import type { RowWriter } from "../row-writer.js";
import { sharedDigests } from "../sql/digest-cache.js";
import type { Sessions } from "./sessions.js";

const { CLIENT, CONNECTION_ID, DATABASE, FIELDS, LONGEST_RUN, NEEDS_CARE, OPERATION, QUERY_ID, RETCODE, TIME } = layout;
const { QUERY } = OP;

/** Whether a statement may change its session's database. */
export function mayUse({ verb, multiple }: StatementDigest): boolean {
  return verb === "USE" || multiple;
}

/** Writes the statements that `assembly/general-records.ts` can read, and that change nothing of their session. */
export class PlainStatements implements RunHost {
  private readonly digests = sharedDigests();

  constructor(
    private readonly out: RowWriter,
    private readonly sessions: Sessions,
  ) {}

  /** Writes records from `from` on, and returns the start of the first line that is not plain, or not certainly so. */
  write(from: number, time: number, flags: number): number {
    const { fastPath } = this.digests;
    if (this.sessions.reopened || !this.out.takesRunsFrom(from)) return from;
    for (let start = from; ; ) {
      start = fastPath.readRun("general", start, this);
      const length = fastPath.code.runLength();
      if (length === 0) return start;
      this.complete(fastPath.records, length, time);
      this.out.run(0, length, flags);
      if (length < LONGEST_RUN) return start;
    }
  }

  digestCode(found: number): number {
    const digest = this.digests.digestFound(found);
    return this.digests.unclosed || digest.verb === "FLUSH" || mayUse(digest)
      ? NEEDS_CARE
      : this.out.digestCode(digest);
  }

  /** Adds what a line does not say. */
  private complete(records: Float64Array, length: number, time: number): void {
    const { clients, databases } = this.out.batch;
    for (let at = 0; at < length * FIELDS; at += FIELDS) {
      const session = this.sessions.get(records[at + CONNECTION_ID] as number);
      records[at + CLIENT] = session ? clients.codeOf(session.client) : 0;
      records[at + DATABASE] = session ? databases.codeOf(session.database) : 0;
      records[at + TIME] = time;
      records[at + OPERATION] = QUERY;
      records[at + QUERY_ID] = 0;
      records[at + RETCODE] = NO_RETCODE;
    }
  }
}
