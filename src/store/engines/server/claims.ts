import { randomUUID } from "node:crypto";
import pLimit from "p-limit";
import { allOrFirstFailure, UserError } from "../../../util/errors.js";
import { sleep } from "../../../util/retry.js";
import { batched } from "../batching.js";
import { toLines } from "../json-rows.js";
import type { Connection, Write } from "./connection.js";
import { codeOf, ID_IS_RUNNING, THROWN_BY_QUERY } from "./errors.js";

// A write that got no answer may still be on its way, or running. If it landed after a later one, it would replace newer
// rows, or bring back rows that no signature covers. A version column would stop only the first, so it must not land at all.
//
// - Each write says how many of its writer's claims have ended, and the server refuses it if by then more have.
//   So ending a claim stops all that writer's writes that have not begun. A writer that is alive sends them again.
// - Each write has an id made of its writer and its table, and the server refuses an id that is running.
//   So anyone can wait for those that have begun, with no right to see other users' queries.

export const CLAIM_TABLE = "claim_rows";
const OUTDATED = "a claim of this writer has ended";
const POLL_INTERVAL = 50;

interface Claim {
  writer: string;
  /** Empty for one that is ended only to stop the writer's own earlier tries. */
  server: string;
  number: number;
}

const ENDED = `FROM ${CLAIM_TABLE} WHERE step != 'taken' AND writer =`;

/** One process's claims to be the writer of servers, and the guard on each of its writes. */
export class Claims {
  private readonly writer = randomUUID();
  private lastNumber = 0;
  private readonly held = new Map<string, Claim>();
  /** The numbers of our claims that are known to have ended. */
  private ended = new Set<number>();
  /** Tries that got no answer: how many there were, how many can no longer begin, and how many are no longer running. */
  private readonly unanswered = { all: 0, stopped: 0, over: 0 };
  private readonly inTurn = pLimit(1);
  private readonly takeTogether = batched<string, void>(async (_, servers) => {
    await this.takeAll(servers);
    return [];
  });

  /** `lanes` names all that `write` is ever given. */
  constructor(
    private readonly connection: Connection,
    private readonly lanes: readonly string[],
  ) {}

  take(server: string): Promise<void> {
    return this.takeTogether(this.connection, server);
  }

  /**
   * For a write that is made now. The function gives an error once another process has taken one of its servers. A write
   * of no server may belong to any, so it fails if it was held up while one was taken.
   */
  refusalFor(servers: readonly string[]): () => Error | undefined {
    const [own, { ended }, { all }] = [servers.flatMap((server) => this.held.get(server) ?? []), this, this.unanswered];
    return () => {
      const isHeldUp = servers.length === 0 && this.unanswered.all > all;
      const claims = isHeldUp ? [...this.held.values()].filter(({ number }) => !ended.has(number)) : own;
      const lost = claims.find(({ number }) => this.ended.has(number));
      return lost && new UserError(`Another process has taken over writing ${lost.server}.`);
    };
  }

  /**
   * Sends what `writeWith` gives, until it is answered. That gets a condition for its WHERE, and must leave out what
   * `refusalFor` refuses. A lane takes one write at a time.
   */
  write(lane: string, writeWith: (guard: string) => Write | undefined): Promise<void> {
    return this.connection.retried(async () => {
      for (;;) {
        await this.stopUnanswered();
        const known = this.ended.size;
        const write = writeWith(
          `NOT throwIf((SELECT uniqExact(number) ${ENDED} '${this.writer}') != ${known}, '${OUTDATED}')`,
        );
        try {
          return write && (await this.connection.tryWrite({ ...write, id: `${this.writer}-${lane}` }));
        } catch (error) {
          if (codeOf(error) === undefined) this.unanswered.all++;
          if (codeOf(error) !== THROWN_BY_QUERY) throw error;
          await this.inTurn(() => this.readEnded());
          if (this.ended.size === known) throw error;
        }
      }
    });
  }

  private async takeAll(servers: readonly string[]): Promise<void> {
    const { writer, unanswered } = this;
    const own = servers.map((server) => ({ writer, server, number: ++this.lastNumber }));
    const { all } = unanswered;
    await this.stopUnanswered();
    // Ours go first. Of two writers that claim at once, at least one then sees the other.
    await this.note(own, "taken");
    const others = await this.connection.rows<Claim>(
      `SELECT writer, server, number FROM ${CLAIM_TABLE} WHERE server IN {servers:Array(String)} AND writer != {writer:String}
       GROUP BY writer, server, number HAVING max(step) != 'over'`,
      { servers, writer },
    );
    await this.note(others, "ended");
    const busy = new Set([...others.map((each) => each.writer), ...(all > unanswered.over ? [writer] : [])]);
    for (const each of busy) await allOrFirstFailure(this.lanes.map((lane) => this.waitFor(`${each}-${lane}`)));
    await this.note(others, "over");
    unanswered.over = all;
    for (const claim of own) this.held.set(claim.server, claim);
  }

  private stopUnanswered(): Promise<void> {
    return this.inTurn(async () => {
      const { all, stopped } = this.unanswered;
      if (all === stopped) return;
      await this.note([{ writer: this.writer, server: "", number: ++this.lastNumber }], "over");
      await this.readEnded();
      this.unanswered.stopped = all;
    });
  }

  private async readEnded(): Promise<void> {
    const sql = `SELECT DISTINCT number ${ENDED} {writer:String}`;
    const rows = await this.connection.rows<{ number: number }>(sql, { writer: this.writer });
    this.ended = new Set(rows.map(({ number }) => number));
  }

  /** Each step is a row of its own, so it does no harm if one of these comes late. */
  private async note(claims: readonly Claim[], step: "taken" | "ended" | "over"): Promise<void> {
    if (claims.length === 0) return;
    const data = Buffer.from(toLines(claims.map((claim) => ({ ...claim, step }))));
    const { connection } = this;
    await connection.retried(() => connection.tryWrite({ sql: `INSERT INTO ${CLAIM_TABLE} FORMAT JSONEachRow`, data }));
  }

  private async waitFor(id: string): Promise<void> {
    const { connection } = this;
    const isRunning = () =>
      connection.tryWrite({ sql: "SELECT 1", id }).then(
        () => false,
        (error: unknown) => codeOf(error) === ID_IS_RUNNING || Promise.reject(error),
      );
    const deadline = performance.now() + connection.address.timeout;
    while (await connection.retried(isRunning)) {
      if (performance.now() > deadline)
        throw new UserError(`An earlier write is still running at ${connection.address.origin}, as the query ${id}.`);
      await sleep(POLL_INTERVAL);
    }
  }
}
