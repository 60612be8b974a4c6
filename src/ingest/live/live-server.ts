import type { Unread } from "../../model/probe.js";
import { messageOf, UserError } from "../../util/errors.js";
import { HOUR, SECOND } from "../../util/time.js";
import { Link } from "./link.js";
import { type LiveTarget, type Login, loginOf } from "./login.js";

const DEFAULT_TIMEOUT = 10;
/** For a database, a table, a column, and a global privilege. */
const DENIALS = [1044, 1142, 1143, 1227];
const NO_SUCH_TABLE = [1109, 1146];
/** The driver's own numbers. */
const [TLS_NOT_OFFERED, PASSWORD_NEEDS_TLS] = [45023, 45044];
const REFUSED_LOGINS = [1045, 1698, 3159];

function errnoOf(error: unknown): number {
  return error instanceof Error && "errno" in error ? Number(error.errno) : 0;
}

/** A connection to a running MariaDB, made at first use and again after a failure. It is only ever read from. */
export class LiveServer {
  private link: Link | undefined;
  private isDropped = false;
  /** Each refusal is a line in the audit log, so what was refused is not asked again for an hour. */
  private readonly refusals = new Map<string, Unread & { until: number }>();

  private constructor(
    private login: Login,
    private readonly timeout: number,
  ) {}

  static async at(target: LiveTarget): Promise<LiveServer> {
    return new LiveServer(await loginOf(target), (target.timeout ?? DEFAULT_TIMEOUT) * SECOND);
  }

  get address(): string {
    return this.login.address;
  }

  /** Logs in now, and not at first use. */
  async connect(): Promise<void> {
    await this.connected().catch((error: unknown) => Promise.reject(this.failure(error)));
  }

  /** MySQL 8 moved the tables that tell of InnoDB's locks and tablespaces. */
  async isMysql8OrLater(): Promise<boolean> {
    const { version } = await this.connected().catch((error: unknown) => Promise.reject(this.failure(error)));
    return !version.includes("MariaDB") && Number.parseInt(version, 10) >= 8;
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
    await this.link?.quit();
    this.drop();
  }

  /** Ends the connection at once and for good, and with it whatever waits for an answer. */
  drop(): void {
    this.isDropped = true;
    this.link?.cut();
  }

  private async ask<Row>(sql: string, values: unknown[]): Promise<Row[]> {
    return (await this.connected()).query(sql, values);
  }

  private async connected(): Promise<Link> {
    if (this.link?.isOpen) return this.link;
    this.link?.cut();
    if (this.isDropped) throw new Error("the probe is ending");
    const link = new Link(this.timeout);
    this.link = link;
    try {
      await link.open(this.login.config);
    } catch (error) {
      if (errnoOf(error) !== TLS_NOT_OFFERED || this.login.tls !== "if-offered") throw error;
      // It is remembered, because the server logs each connection that is given up.
      this.login = { ...this.login, tls: "off", config: { ...this.login.config, ssl: undefined } };
      return this.connected();
    }
    // With autocommit off, reading a table would leave a transaction open.
    await link.query("SET SESSION autocommit = 1, time_zone = 'SYSTEM', sql_select_limit = DEFAULT");
    return link;
  }

  private failure(error: unknown): UserError {
    this.link?.cut();
    const cause =
      errnoOf(error) === PASSWORD_NEEDS_TLS
        ? "the account's password can be sent only over TLS or a Unix socket"
        : messageOf(error).replace(/^\(conn:[^)]*\) |\nsql: .*/gs, "");
    const fix = [...REFUSED_LOGINS, PASSWORD_NEEDS_TLS].includes(errnoOf(error))
      ? "Check the user, the password, and whether the account needs tls=verify."
      : "Check that the server runs, and the URL.";
    return new UserError(`Cannot ask MariaDB at ${this.address}: ${cause.replace(/\.$/, "")}. ${fix}`);
  }
}
