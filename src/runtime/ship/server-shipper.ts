import { DamagedFileError } from "../../ingest/files/file-errors.js";
import type { Assigned } from "../../ingest/following/followed-files.js";
import { finishedFiles, hasChanged, ServerLogs, type Streams } from "../../ingest/following/server-logs.js";
import { KnownFiles } from "../../ingest/streams/known-files.js";
import { StreamReader } from "../../ingest/streams/stream-reader.js";
import { signingInterval } from "../../integrity/chain/signing-interval.js";
import type { SigningKey } from "../../integrity/keys/signing-key.js";
import type { QuietTimes } from "../../model/record.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import { pack } from "../../sinks/kafka/envelope.js";
import { KafkaWriter } from "../../sinks/kafka/kafka-writer.js";
import { Outbox, type ShipperState } from "../../sinks/kafka/outbox.js";
import type { Sender } from "../../sinks/kafka/sender.js";
import { Backoff } from "../../util/backoff.js";
import { messageOf } from "../../util/errors.js";
import type { Logger } from "../../util/logger.js";
import { SECOND } from "../../util/time.js";
import { zoneFor } from "../options.js";
import type { ShipOptions } from "./options.js";

const HEARTBEAT_INTERVAL = 5 * SECOND;

export interface ShipperParts {
  key: SigningKey;
  sender: Sender;
  logger: Logger;
  /** It ends the reading. */
  signal: AbortSignal;
  onSent(server: string, log: LogKind, records: number, unparsed: number): void;
  release(file: Assigned): Promise<void>;
}

interface OpenStreams extends Streams {
  all: { writer: KafkaWriter; known: KnownFiles }[];
  /** Each stream's last shipment, which the broker may not have. */
  unconfirmed: Buffer[];
}

/** Ships one server's logs. */
export class ServerShipper {
  /** Why the last round failed, until one succeeds. */
  fault: string | undefined;
  /** When the logs were last seen to hold nothing that the broker lacks. */
  caughtUpAt = Date.now();
  private streams: OpenStreams | undefined;
  private readonly logs: ServerLogs;
  private readonly backoff = new Backoff();
  private zone = "UTC";
  /** As of the last time that Kafka had all that was read. */
  private quietUntil: QuietTimes | undefined;
  private sentAt = 0;
  private heartbeatAt = Number.NEGATIVE_INFINITY;
  private signedAt = performance.now();

  constructor(
    readonly server: string,
    private readonly options: ShipOptions,
    private readonly parts: ShipperParts,
  ) {
    this.logs = new ServerLogs(server, parts.logger);
  }

  /** Takes up from the state on disk. */
  async open(): Promise<OpenStreams> {
    const { server, options, parts } = this;
    const { key, logger, signal, sender } = parts;
    const { maskLiterals = false } = options;
    const outboxes = LOG_KINDS.map((log) => new Outbox(options.state, { server, log }));
    const saved = await Promise.all(outboxes.map((outbox) => outbox.read()));
    const zone = zoneFor(server, options, saved.find(Boolean)?.state.zone);
    const all = LOG_KINDS.map((log, at) => {
      const unread: ShipperState = {
        version: 1,
        server,
        log,
        zone,
        head: undefined,
        latest: null,
        currentFile: null,
        losses: [],
        files: [],
      };
      const writer = new KafkaWriter(saved[at]?.state ?? unread, {
        ...{ key, maskLiterals, outbox: outboxes[at] as Outbox },
        send: (envelope) => sender.send(server, envelope),
        onSent: (records, unparsed) => parts.onSent(server, log, records, unparsed),
      });
      const stored = { files: async () => [...writer.files.values()] };
      const known = new KnownFiles(stored);
      const context = {
        key: { server, log },
        clock: new WallClock(zoneNamed(zone)),
        stored,
        logger,
        maskLiterals,
      };
      return {
        writer,
        known,
        reader: new StreamReader({ ...context, onChunk: () => signal.throwIfAborted() }, writer, known),
      };
    });
    const reader = (log: LogKind) => all[LOG_KINDS.indexOf(log)]?.reader as StreamReader;
    this.zone = zone;
    this.streams = { zone, all, reader, unconfirmed: saved.flatMap((each) => each?.envelope ?? []) };
    return this.streams;
  }

  /** `polledAt` is when `files` were last looked at. `fileFault` says why one of its live logs cannot be read. */
  async round(
    files: readonly Assigned[],
    polledAt: number,
    fileFault: string | undefined,
    isLast: boolean,
  ): Promise<void> {
    if (this.backoff.isWaiting && !isLast) return;
    try {
      await this.advance(
        files,
        polledAt,
        isLast,
        files.length === 0 ? (fileFault ?? "it has found no log") : fileFault,
      );
      if (this.backoff.succeed()) this.parts.logger.info(`Shipping the logs of ${this.server} again.`);
      this.fault = undefined;
    } catch (error) {
      // What was read and not acknowledged is simply read or sent again.
      await Promise.allSettled(this.streams?.all.map(({ writer }) => writer.sending) ?? []);
      this.streams = undefined;
      for (const file of files) file.readVersion = "";
      this.sentAt = Number.NEGATIVE_INFINITY;
      if (error instanceof DamagedFileError) return;
      this.fault = messageOf(error);
      if (this.parts.signal.aborted) return;
      this.parts.logger.warn(
        `Shipping the logs of ${this.server} has stopped: ${this.fault} Trying again in ${this.backoff.fail()} s.`,
      );
      await this.sendHeartbeat(this.fault).catch(() => {});
    }
  }

  private async advance(files: readonly Assigned[], polledAt: number, isLast: boolean, fault: string | undefined) {
    const { server, options, parts } = this;
    const streams = this.streams ?? (await this.open());
    for (const envelope of streams.unconfirmed.splice(0)) await parts.sender.send(server, envelope);
    await this.logs.read(streams, files.filter(hasChanged));

    const now = performance.now();
    if (now - this.signedAt >= signingInterval(options)) {
      for (const { writer } of streams.all) writer.noteQuiet();
      this.signedAt = now;
    }
    const hasChanges = streams.all.some(({ writer }) => writer.hasChanges);
    // The error log is where auditing stops, and it seldom speaks.
    const isUrgent = isLast || streams.reader("error").writer.hasChanges;
    if (hasChanges && !isUrgent && now - this.sentAt < (options.sendEvery ?? 1) * SECOND)
      return this.sendHeartbeat(fault);
    if (hasChanges) this.sentAt = now;
    for (const { writer, known } of streams.all) {
      await writer.flush();
      known.trim(writer.currentFile);
      writer.forget((fileId) => known.holderOf(fileId) !== undefined || fileId === writer.currentFile);
    }
    for (const file of finishedFiles(streams, files)) await parts.release(file);

    this.quietUntil = this.logs.quietTimes(polledAt);
    await this.sendHeartbeat(fault);
    this.caughtUpAt = polledAt;
  }

  private async sendHeartbeat(fault: string | undefined): Promise<void> {
    const { server, zone, quietUntil, parts } = this;
    if (performance.now() - this.heartbeatAt < HEARTBEAT_INTERVAL) return;
    const envelope = await pack({ kind: "heartbeat", server, zone, time: Date.now(), quietUntil, fault }, parts.key);
    await parts.sender.send(server, envelope);
    this.heartbeatAt = performance.now();
  }
}
