import { connect, type Socket } from "node:net";
import type { Connection } from "mariadb";
import type { Unread } from "../../model/probe.js";
import { messageOf, UserError } from "../../util/errors.js";
import { HOUR, SECOND } from "../../util/time.js";
import { type LiveTarget, type Login, loginOf } from "./login.js";

const DEFAULT_TIMEOUT = 10;
/** For a database, a table, a column, and a global privilege. */
const DENIALS = [1044, 1142, 1143, 1227];
const NO_SUCH_TABLE = [1109, 1146];

function errnoOf(error: unknown): number {
  return error instanceof Error && "errno" in error ? Number(error.errno) : 0;
}

/** A connection to a running MariaDB, made at first use and again after a failure. It is only ever read from. */
export class LiveServer {
  private connection: Connection | undefined;
  private socket: Socket | undefined;
  /** Each refusal is a line in the audit log, so what was refused is not asked again for an hour. */
  private readonly refusals = new Map<string, Unread & { until: number }>();

  private constructor(
    private readonly login: Login,
    private readonly timeout: number,
  ) {}

  static async at(target: LiveTarget): Promise<LiveServer> {
    return new LiveServer(await loginOf(target), (target.timeout ?? DEFAULT_TIMEOUT) * SECOND);
  }

  get address(): string {
    return this.login.address;
  }

  async rows<Row>(sql: string, values: unknown[] = []): Promise<Row[]> {
    try {
      return await this.ask(sql, values);
    } catch (error) {
      throw this.failure(error);
    }
  }

  /** The result of a SHOW VARIABLES or SHOW STATUS, by name in lower case. */
  async values(sql: string): Promise<Record<string, string>> {
    const rows = await this.rows<{ Variable_name: string; Value: string | null }>(sql);
    return Object.fromEntries(rows.map((row) => [row.Variable_name.toLowerCase(), row.Value ?? ""]));
  }

  /** For what needs a privilege. `grant` names it. */
  async rowsIfAllowed<Row>(grant: string, sql: string, values: unknown[] = []): Promise<Row[] | Unread> {
    const refusal = this.refusals.get(grant);
    if (refusal && refusal.until > Date.now()) return { unread: refusal.unread };
    try {
      return await this.ask(sql, values);
    } catch (error) {
      const errno = errnoOf(error);
      if (NO_SUCH_TABLE.includes(errno)) return { unread: "the server has no such table" };
      if (!DENIALS.includes(errno)) throw this.failure(error);
      this.refusals.set(grant, { unread: `needs ${grant}`, until: Date.now() + HOUR });
      return { unread: `needs ${grant}` };
    }
  }

  async close(): Promise<void> {
    await this.inTime(this.connection?.end() ?? Promise.resolve()).catch(() => {});
    this.drop();
  }

  /** Ends the connection at once, and with it whatever waits for an answer. */
  drop(): void {
    // The driver opens a Unix socket itself, so only the driver can close that one.
    (this.socket ?? this.connection)?.destroy();
    this.connection = undefined;
  }

  private async ask<Row>(sql: string, values: unknown[]): Promise<Row[]> {
    const connection = this.connection?.isValid() ? this.connection : await this.inTime(this.open());
    return this.inTime(connection.query(sql, values));
  }

  private async open(): Promise<Connection> {
    const { createConnection } = await import("mariadb");
    const { config } = this.login;
    const connection = await createConnection({
      ...config,
      // A TCP socket is ours, so that a server that has stopped answering can be left at once.
      stream: (ready?: (error?: Error, stream?: Socket) => void) => {
        this.socket = connect(config.port ?? 0, config.host);
        this.socket.once("error", (error) => ready?.(error)).once("connect", () => ready?.(undefined, this.socket));
      },
      connectTimeout: this.timeout,
      // Neither may a server read our files, nor send us and the password elsewhere.
      permitLocalInfile: false,
      permitRedirect: false,
      bigIntAsNumber: true,
      decimalAsNumber: true,
      autoJsonMap: false,
      logParam: false,
    });
    this.connection = connection.on("error", () => {});
    // With autocommit off, reading a table would leave a transaction open.
    await connection.query("SET SESSION autocommit = 1, time_zone = 'SYSTEM', sql_select_limit = DEFAULT");
    return connection;
  }

  private async inTime<Result>(work: Promise<Result>): Promise<Result> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${this.timeout / SECOND} s`)), this.timeout);
    });
    work.catch(() => {});
    return Promise.race([work, late]).finally(() => clearTimeout(timer));
  }

  private failure(error: unknown): UserError {
    this.drop();
    const cause = messageOf(error).replace(/^\(conn:[^)]*\) |\nsql: .*/gs, "");
    const fix =
      errnoOf(error) === 1045 || errnoOf(error) === 1698
        ? "Check the user, the password, and whether the account needs tls=verify."
        : "Check that the server runs, and the URL.";
    return new UserError(`Cannot ask MariaDB at ${this.address}: ${cause.replace(/\.$/, "")}. ${fix}`);
  }
}
