import { once } from "node:events";
import { createServer } from "node:http";
import { Counter, Gauge, Registry } from "prom-client";
import type { LogKind } from "../../model/record.js";
import { COVERAGE_STATES, type Results, SEVERITIES } from "../../model/results.js";
import type { DiskSpace } from "../../store/disk-space.js";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";
import { hostAndPort } from "../../util/host-and-port.js";
import type { Logger } from "../../util/logger.js";
import { MINUTE, SECOND } from "../../util/time.js";

const LONGEST_HEALTHY_LAG = MINUTE;

export interface ListenAddress {
  host: string;
  port: number;
  /** A port that is taken is only a warning. */
  optional?: boolean;
}

export interface ServerStatus {
  server: string;
  /** Milliseconds since all that its logs held was stored. */
  lag: number;
  unreadBytes: number;
  fault: string | undefined;
  /** The rules have failed, or stored records have waited too long for them. */
  isBehind?: boolean;
  /** A shipper has none. */
  results?: Results | undefined;
}

/** How a service stands. */
export interface Status {
  servers: ServerStatus[];
  receivers: { name: string; sent: number; failures: number; pending: number }[];
  /** What is wrong besides, such as files that cannot be read. */
  faults: string[];
}

function problemsOf({ servers, faults }: Status): string[] {
  const ofServers = servers.flatMap(({ server, fault, isBehind, lag }) => {
    const lagging = lag > LONGEST_HEALTHY_LAG ? `${Math.round(lag / SECOND)} s behind its logs` : undefined;
    const problems = [fault ?? lagging, isBehind ? "its findings and coverage are out of date" : undefined];
    return problems.flatMap((problem) => (problem === undefined ? [] : `${server}: ${problem}`));
  });
  return [...faults, ...ofServers];
}

/** `/metrics` for Prometheus, and `/healthz`. Neither shows any text of a log. */
export class Monitor {
  private readonly registry = new Registry();
  private readonly records = this.counter("records_total", "Records stored", ["server", "log"]);
  private readonly unparsed = this.counter("unparsed_records_total", "Stored records that could not be parsed", [
    "server",
    "log",
  ]);
  readonly rejected = this.counter("rejected_messages_total", "Messages from Kafka that were kept aside", ["topic"]);
  private readonly sent = this.counter("alert_messages_total", "Messages delivered", ["receiver"]);
  private readonly failures = this.counter("alert_failures_total", "Deliveries that failed", ["receiver"]);
  private readonly pending = this.gauge("alerts_pending", "Findings that a receiver is still to be told of", [
    "receiver",
  ]);
  private readonly lag = this.gauge("lag_seconds", "Time since all that the logs held was stored", ["server"]);
  private readonly unread = this.gauge("lag_bytes", "Bytes in the logs that were not read yet", ["server"]);
  private readonly open = this.gauge("open_findings", "Findings that have not ended", ["server", "severity"]);
  private readonly coverage = this.gauge("coverage_state", "1 for the server's latest state", ["server", "state"]);
  private readonly memory = this.gauge("resident_memory_bytes", "The process's memory", []);
  private readonly healthy = this.gauge("healthy", "1 while /healthz answers 200", []);

  private readonly free = this.gauge("store_free_bytes", "Free space on the store's disk", []);
  private readonly low = this.gauge("store_space_low", "1 while the store's disk is nearly full", []);

  constructor(private readonly status: () => Status) {
    // A shipper has no store, and 0 would pass for a full disk.
    this.free.remove();
  }

  noteDiskSpace({ freeBytes, state }: DiskSpace): void {
    this.free.set(freeBytes);
    this.low.set(Number(state !== "enough"));
  }

  countRecords(server: string, log: LogKind, records: number, unparsed: number): void {
    this.records.inc({ server, log }, records);
    this.unparsed.inc({ server, log }, unparsed);
  }

  /** Starts to serve, and returns the function that ends that. */
  async listen({ host, port, optional }: ListenAddress, logger: Logger): Promise<() => void> {
    const server = createServer(async (request, response) => {
      const [status, type, body] = await this.respond(request.url?.split("?")[0]);
      response.writeHead(status, { "content-type": type }).end(body);
    });
    try {
      await once(server.listen(port, host), "listening");
    } catch (error) {
      const remedy =
        systemCodeOf(error) === "EADDRINUSE"
          ? `If another dbwitness runs on this host, give each its own port, as with --listen ${host}:${port + 1}.`
          : "Choose another address with --listen.";
      const message = `Cannot serve /metrics and /healthz (${messageOf(error)}). ${remedy}`;
      if (!optional) throw new UserError(message);
      logger.warn(message);
      return () => {};
    }
    const address = server.address();
    const bound = address && typeof address === "object" ? address.port : port;
    logger.info(`Serving /metrics and /healthz at http://${hostAndPort(host, bound)}`);
    return () => server.close().closeAllConnections();
  }

  private async respond(path: string | undefined): Promise<[number, string, string]> {
    if (path === "/metrics") return [200, this.registry.contentType, await this.measure()];
    if (path !== "/healthz") return [404, "text/plain", "There are /metrics and /healthz.\n"];
    const problems = problemsOf(this.status());
    return [
      problems.length > 0 ? 503 : 200,
      "application/json",
      `${JSON.stringify({ healthy: problems.length === 0, problems })}\n`,
    ];
  }

  private measure(): Promise<string> {
    const status = this.status();
    for (const metric of [this.sent, this.failures, this.lag, this.unread, this.open, this.coverage]) metric.reset();
    for (const each of status.servers) {
      const { server, lag, unreadBytes, results } = each;
      this.lag.set({ server }, lag / SECOND);
      this.unread.set({ server }, unreadBytes);
      if (!("results" in each)) continue;
      const open = results?.findings.filter(({ end }) => end === null) ?? [];
      for (const severity of SEVERITIES)
        this.open.set({ server, severity }, open.filter((each) => each.severity === severity).length);
      for (const state of COVERAGE_STATES)
        this.coverage.set({ server, state }, Number(state === (results?.state ?? "unknown")));
    }
    for (const { name: receiver, sent, failures, pending } of status.receivers) {
      this.sent.inc({ receiver }, sent);
      this.failures.inc({ receiver }, failures);
      this.pending.set({ receiver }, pending);
    }
    this.healthy.set(Number(problemsOf(status).length === 0));
    this.memory.set(process.memoryUsage.rss());
    return this.registry.metrics();
  }

  private counter<Label extends string>(name: string, help: string, labelNames: Label[]) {
    return new Counter({ name: `dbwitness_${name}`, help, labelNames, registers: [this.registry] });
  }

  private gauge<Label extends string>(name: string, help: string, labelNames: Label[]) {
    return new Gauge({ name: `dbwitness_${name}`, help, labelNames, registers: [this.registry] });
  }
}
