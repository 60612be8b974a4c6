import { subscribe, unsubscribe } from "node:diagnostics_channel";
import { once } from "node:events";
import type { Socket } from "node:net";
import { setTimeout } from "node:timers/promises";
import type { Connection, ConnectionConfig } from "mariadb";
import { SECOND } from "../../util/time.js";

/** Node announces each socket here as it is made. */
const NEW_SOCKETS = "net.client.socket";

const SETTINGS = {
  // Our own limit holds for connecting too, and the driver's timer would outlive a cut.
  connectTimeout: 0,
  // Neither may a server read our files, nor send us and the password elsewhere.
  permitLocalInfile: false,
  permitRedirect: false,
  bigIntAsNumber: true,
  decimalAsNumber: true,
  autoJsonMap: false,
  logParam: false,
} satisfies ConnectionConfig;

/**
 * One connection, on which no wait is endless and which can be cut at any time. We close its socket ourselves. The
 * driver would open a second connection to send KILL, and wait for ever on a server that has stopped answering.
 */
export class Link {
  private connection: Connection | undefined;
  private socket: Socket | undefined;
  private readonly cutting = new AbortController();

  constructor(private readonly timeout: number) {}

  get isOpen(): boolean {
    return !this.cutting.signal.aborted && this.connection?.isValid() === true;
  }

  get version(): string {
    return this.connection?.serverVersion() ?? "";
  }

  async open(config: ConnectionConfig): Promise<void> {
    const { createConnection } = await import("mariadb");
    const connection = await this.inTime(() => {
      // The driver takes no Unix socket of ours, and does not show its own. It makes that before this call returns.
      const keep = (message: unknown) => {
        this.socket = (message as { socket: Socket }).socket;
      };
      subscribe(NEW_SOCKETS, keep);
      try {
        return createConnection({ ...config, ...SETTINGS });
      } finally {
        unsubscribe(NEW_SOCKETS, keep);
      }
    });
    this.connection = connection.on("error", () => {});
  }

  query<Row>(sql: string, values: unknown[] = []): Promise<Row[]> {
    return this.inTime(async () => (await this.connection?.query<Row[]>(sql, values)) ?? []);
  }

  /** Says goodbye, so that the server logs no aborted connection. */
  async quit(): Promise<void> {
    await this.inTime(async () => this.connection?.end()).catch(() => {});
  }

  cut(): void {
    (this.socket ?? this.connection)?.destroy();
    this.cutting.abort();
  }

  private async inTime<Result>(work: () => Promise<Result>): Promise<Result> {
    const { signal } = this.cutting;
    signal.throwIfAborted();
    const ended = new AbortController();
    const failure = Promise.race([
      setTimeout(this.timeout, `no answer in ${this.timeout / SECOND} s`, { signal: ended.signal }),
      once(signal, "abort", { signal: ended.signal }).then(() => "the connection was closed"),
    ]).then((cause) => Promise.reject(new Error(cause)));
    return Promise.race([work(), failure]).finally(() => ended.abort());
  }
}
