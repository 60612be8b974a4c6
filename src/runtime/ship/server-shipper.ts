import { hostname } from "node:os";
import { finishedFiles, hasChanged } from "../../ingest/following/server-logs.js";
import { StreamReader } from "../../ingest/streams/stream-reader.js";
import type { Streams } from "../../ingest/streams/streams.js";
import type { SigningKey } from "../../integrity/keys/signing-key.js";
import { LOG_KINDS, type LogKind, type QuietTimes } from "../../model/record.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import { pack, type ShippedProbe } from "../../sinks/kafka/envelope.js";
import { KafkaWriter } from "../../sinks/kafka/kafka-writer.js";
import { newShipperState, Outbox } from "../../sinks/kafka/outbox.js";
import type { Publisher } from "../../sinks/kafka/publisher.js";
import { SECOND } from "../../util/time.js";
import { settingsFor, type ZoneOptions, zoneFor } from "../options.js";
import type { ProbeSink } from "../probe/prober.js";
import type { ServerStatus } from "../service/monitor.js";
import type { ShipOptions } from "../service/options.js";
import type { Service } from "../service/service.js";
import { FollowedServer, type Round } from "../stages/followed-server.js";
import { ShippedProbes } from "./shipped-probes.js";

const HEARTBEAT_INTERVAL = 5 * SECOND;
const LONGEST_NAME = 300;

/** What all the servers of a shipper share. */
export interface ShipperParts {
  service: Service;
  key: SigningKey;
  publisher: Publisher;
}

interface OpenStreams extends Streams {
  readers: StreamReader<KafkaWriter>[];
  /** Each stream's last envelope, which the broker may not have. */
  unconfirmed: Buffer[];
}

/** Follows one server into Kafka, and decides when to send. */
export class ServerShipper extends FollowedServer {
  private streams: OpenStreams | undefined;
  private zone = "UTC";
  /** As of the last time that Kafka had all that was read. */
  private quietUntil: QuietTimes | undefined;
  private sentAt = -Infinity;
  private heartbeatAt = -Infinity;
  /** As the last heartbeat gave it. */
  private fault: string | undefined;
  private readonly probes: ShippedProbes;

  constructor(
    server: string,
    private readonly options: ShipOptions & ZoneOptions,
    private readonly parts: ShipperParts,
  ) {
    super(server, parts.service, "Shipping");
    this.probes = new ShippedProbes(settingsFor(server, options).longTransaction, (probe) => this.sendState(probe));
  }

  get probeSink(): ProbeSink {
    return this.probes.sinkWith({ hasAuditLog: this.hasAuditLog, storedUpTo: (time) => this.writtenUpTo(time) });
  }

  /** Goes on from the state on disk. */
  async open(): Promise<OpenStreams> {
    const { server, options, service } = this;
    const { key, publisher } = this.parts;
    const { maskLiterals = false } = options;
    const outboxes = LOG_KINDS.map((log) => new Outbox(options.state, { server, log }));
    const saved = await Promise.all(outboxes.map((outbox) => outbox.read()));
    const zone = zoneFor(server, options, saved.find((each) => each && each.state.log !== "binlog")?.state.zone);
    const readers = LOG_KINDS.map((log, at) => {
      const writer = new KafkaWriter(
        { ...(saved[at]?.state ?? newShipperState({ server, log }, zone)), zone },
        {
          key,
          maskLiterals,
          outbox: outboxes[at] as Outbox,
          send: (envelope) => publisher.send(server, envelope),
          onBatch: (batch) => this.probes.look(batch),
          onSent: (records, unparsed) => service.monitor?.countRecords(server, log, records, unparsed),
        },
      );
      const context = {
        key: { server, log },
        clock: new WallClock(zoneNamed(zone)),
        stored: { files: async () => [...writer.files.values()] },
        onChunk: () => service.deadline.throwIfAborted(),
      };
      return new StreamReader({ ...context, logger: service.logger, maskLiterals }, writer);
    });
    const reader = (log: LogKind) => readers[LOG_KINDS.indexOf(log)] as StreamReader;
    const storedJournals = async () =>
      readers.flatMap(({ context, writer }) =>
        [...writer.files.values()].flatMap((checkpoint) =>
          checkpoint.journal ? { log: context.key.log, checkpoint } : [],
        ),
      );
    this.zone = zone;
    this.streams = {
      zone,
      readers,
      reader,
      storedJournals,
      unconfirmed: saved.flatMap((each) => each?.envelope ?? []),
    };
    return this.streams;
  }

  protected async advance(round: Round): Promise<void> {
    const { files, polledAt, isLast } = round;
    const streams = this.streams ?? (await this.open());
    for (const envelope of streams.unconfirmed.splice(0)) await this.parts.publisher.send(this.server, envelope);
    await this.logs.read(streams, files.filter(hasChanged), isLast);
    const lacksLogs = files.length === 0 && !this.logs.journal;
    const fault = round.fileFault ?? this.journalFault ?? (lacksLogs ? "it has found no log" : undefined);
    if (this.isSigningDue(this.options)) for (const { writer } of streams.readers) writer.noteQuiet();

    const now = performance.now();
    const hasChanges = streams.readers.some(({ writer }) => writer.hasChanges);
    // The error log is where a stop of auditing shows, and it has few lines.
    const isUrgent = isLast || streams.reader("error").writer.hasChanges;
    if (hasChanges && !isUrgent && now - this.sentAt < (this.options.sendEvery ?? 1) * SECOND)
      return this.sendHeartbeat(fault);
    if (hasChanges) this.sentAt = now;
    for (const { writer, known } of streams.readers) {
      await writer.flush();
      known.trim(writer.currentFile);
      writer.forget((fileId) => known.holderOf(fileId) !== undefined || fileId === writer.currentFile);
    }
    for (const file of finishedFiles(streams, files)) await round.release(file);
    this.quietUntil = this.logs.quietTimes(polledAt);
    await this.sendHeartbeat(fault);
    this.caughtUpAt = this.logs.readUpTo(polledAt);
  }

  protected async abandon(): Promise<void> {
    await Promise.allSettled(this.streams?.readers.map(({ writer }) => writer.sending) ?? []);
    [this.streams, this.sentAt] = [undefined, -Infinity];
  }

  protected override async reportFailure(): Promise<void> {
    if (!this.service.deadline.aborted) await this.sendHeartbeat(this.retry.cause).catch(() => {});
  }

  override status(): ServerStatus {
    return { ...super.status(), fault: this.retry.cause ?? this.parts.publisher.fault };
  }

  private async sendHeartbeat(fault: string | undefined): Promise<void> {
    if (performance.now() - this.heartbeatAt < HEARTBEAT_INTERVAL) return;
    this.fault = fault;
    await this.sendState();
    this.heartbeatAt = performance.now();
  }

  private async sendState(probe?: ShippedProbe): Promise<void> {
    const { server, zone, quietUntil, fault, parts } = this;
    const shipper = `${hostname()}:${this.options.state}`.slice(0, LONGEST_NAME);
    const content = { server, zone, time: Date.now(), quietUntil, fault, shipper, probe };
    await parts.publisher.send(server, await pack({ kind: "heartbeat", ...content }, parts.key));
  }
}
