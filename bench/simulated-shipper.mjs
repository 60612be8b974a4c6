import { peek } from "../dist/ingest/files/examine.js";
import { LogFile } from "../dist/ingest/files/log-file.js";
import { StreamReader } from "../dist/ingest/streams/stream-reader.js";
import { WallClock, zoneNamed } from "../dist/parsers/wall-clock.js";
import { pack } from "../dist/sinks/kafka/envelope.js";
import { KafkaWriter } from "../dist/sinks/kafka/kafka-writer.js";
import { newShipperState } from "../dist/sinks/kafka/outbox.js";
import { Publisher } from "../dist/sinks/kafka/publisher.js";
import { SILENT_LOGGER } from "../dist/util/logger.js";

const SECONDS_BETWEEN_HEARTBEATS = 5;

/**
 * Sends what `ship` would for one audit log that is not rotated, with its code and over a connection of its own. It does
 * not poll and keeps no state on disk, so that hundreds fit on the machine that is being measured.
 */
export class SimulatedShipper {
  seconds = 0;

  constructor(server, path, key, broker) {
    Object.assign(this, { server, path, key });
    this.publisher = new Publisher({ brokers: [broker] }, SILENT_LOGGER, new AbortController().signal);
    const stream = { server, log: "audit" };
    const send = (envelope) => this.publisher.send(server, envelope);
    const writer = new KafkaWriter(newShipperState(stream, "UTC"), {
      key,
      send,
      outbox: { async write() {} },
      onSent() {},
    });
    const [clock, stored] = [new WallClock(zoneNamed("UTC")), { files: async () => [] }];
    this.reader = new StreamReader({ key: stream, clock, stored, logger: SILENT_LOGGER, onChunk() {} }, writer);
  }

  /** Call it once a second. */
  async ship() {
    const { server, path, key, reader } = this;
    this.source ??= { ...(await peek(path, {}))[0], file: await LogFile.open(path) };
    const { size } = this.source.file.stats;
    this.source.file.refresh();
    if (this.seconds === 0 || this.source.file.stats.size > size) await reader.read(this.source);
    await reader.writer.flush();
    if (this.seconds++ % SECONDS_BETWEEN_HEARTBEATS > 0) return;
    const heartbeat = { kind: "heartbeat", server, zone: "UTC", time: Date.now(), quietUntil: { audit: Date.now() } };
    await this.publisher.send(server, await pack(heartbeat, key));
  }
}
