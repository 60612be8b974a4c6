import type { LogKind, QuietTimes } from "../../model/record.js";
import { maxOf } from "../../util/collections.js";
import type { Logger } from "../../util/logger.js";
import { DAY, describeDuration, HOUR, MINUTE, SECOND } from "../../util/time.js";
import { DamagedFileError } from "../files/file-errors.js";
import { byLog } from "../files/server-names.js";
import type { StreamReader } from "../streams/stream-reader.js";
import type { Assigned } from "./followed-files.js";

/** What one server's logs are read into. */
export interface Streams {
  zone: string;
  reader(log: LogKind): StreamReader;
}

export function unreadBytes({ followed, readVersion }: Assigned): number {
  return followed.version === readVersion
    ? 0
    : Math.max(0, Number.parseInt(followed.version, 10) - (Number.parseInt(readVersion, 10) || 0));
}

export function hasChanged({ version, readVersion, fault }: Assigned): boolean {
  return version !== readVersion && version !== fault?.version;
}

/** Deleted files that are read to their end. The newest of a log is not among them, because the server goes on writing to it. */
export function finishedFiles(streams: Streams, files: readonly Assigned[]): Assigned[] {
  return files.filter(
    ({ followed, readVersion, source }) =>
      followed.presence.gone &&
      followed.version === readVersion &&
      !streams.reader(source.format.log).isAt(followed.file),
  );
}

/** Reads what one server's followed files have gained, and notes how their clocks stand to ours. */
export class ServerLogs {
  private readonly watchedSince = Date.now();
  /** For each log, the time of its last record and when that was written. */
  private readonly lastWrites = new Map<LogKind, { record: number; written: number }>();
  private readonly warnedOfZone = new Set<LogKind>();

  constructor(
    private readonly server: string,
    private readonly logger: Logger,
  ) {}

  async read(streams: Streams, changed: readonly Assigned[]): Promise<void> {
    const logOf = new Map(changed.filter(({ vanished }) => !vanished).map((each) => [each.source, each]));
    for (const [log, sources] of byLog([...logOf.keys()])) {
      for (const source of sources) {
        await streams
          .reader(log)
          .read(source)
          .catch((error: unknown) => {
            // One damaged archive must not keep the live files from being read.
            const assigned = logOf.get(source) as Assigned;
            if (error instanceof DamagedFileError)
              assigned.fault = { version: assigned.version, message: error.message };
            throw error;
          });
      }
      // Its times are UTC, and any session can set them. Older workers also refuse a heartbeat that names this log.
      if (log === "binlog") continue;
      const lastWrite = maxOf(sources, ({ file }) => (file.packed ? 0 : file.stats.mtimeMs));
      // Only a write that gave a record says how the log's clock stands to ours.
      const { latest } = streams.reader(log).writer;
      if (latest !== this.lastWrites.get(log)?.record) this.noteWrite(log, latest, lastWrite, streams.zone);
    }
    for (const { source, vanished } of changed)
      if (vanished) await streams.reader(source.format.log).noteEmptied(source);
    for (const each of changed) each.readVersion = each.version;
  }

  private noteWrite(log: LogKind, latest: number, lastWrite: number, zone: string): void {
    const isGrowth = this.lastWrites.has(log);
    this.lastWrites.set(log, { record: latest, written: lastWrite });
    const error = zoneErrorOf(latest, lastWrite);
    if (error === 0 || !isGrowth || this.warnedOfZone.has(log)) return;
    this.warnedOfZone.add(log);
    const distance = `${describeDuration(Math.abs(error))} ${error > 0 ? "behind" : "ahead of"}`;
    this.logger.warn(`The ${log} log of ${this.server} is ${distance} this machine's clock. Is ${zone} its time zone?`);
  }

  quietTimes(polledAt: number): QuietTimes {
    const wholeSecond = Math.floor(polledAt / SECOND) * SECOND;
    const times = [...this.lastWrites].map(([log, { record, written }]) => [
      log,
      quietUntil(record, written, wholeSecond, this.watchedSince),
    ]);
    return Object.fromEntries(times);
  }
}

const WIDEST_ZONE_ERROR = 15 * HOUR;
const ZONE_STEP = 30 * MINUTE;

/** How far a log's timestamps are behind the time at which they were written, if that is as far as one zone is from another. */
export function zoneErrorOf(lastRecord: number, lastWrite: number): number {
  const lead = lastWrite - lastRecord;
  const error = Math.round(lead / ZONE_STEP) * ZONE_STEP;
  return Math.abs(lead - error) <= MINUTE && Math.abs(error) <= WIDEST_ZONE_ERROR ? error : 0;
}

/**
 * The time, on a log's own clock, up to which it is known to have no further record: it was read to its end at
 * `checkedAt`. Logs of long ago, or a copy of them, have no such time, since their server may well have gone on.
 */
export function quietUntil(
  lastRecord: number,
  lastWrite: number,
  checkedAt: number,
  watchedSince: number,
): number | undefined {
  const isLive = lastRecord >= watchedSince - DAY && lastWrite - lastRecord <= WIDEST_ZONE_ERROR;
  return isLive ? checkedAt - zoneErrorOf(lastRecord, lastWrite) : undefined;
}
