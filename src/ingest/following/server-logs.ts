import type { LogKind, QuietTimes } from "../../model/record.js";
import { maxOf } from "../../util/collections.js";
import type { Logger } from "../../util/logger.js";
import { describeDuration, secondOf } from "../../util/time.js";
import { DamagedFileError } from "../files/file-errors.js";
import { byLog } from "../files/server-names.js";
import type { FollowedJournal } from "../journal/followed-journal.js";
import type { Streams } from "../streams/streams.js";
import { quietUntil, zoneErrorOf } from "./clocks.js";
import type { Assigned } from "./followed-files.js";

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

/** Reads what one server's followed files and journal have gained, and notes how their clocks stand to ours. */
export class ServerLogs {
  journal: FollowedJournal | undefined;
  private readonly watchedSince = Date.now();
  /** For each log, the time of its last record and when that was written. */
  private readonly lastWrites = new Map<LogKind, { record: number; written: number }>();
  private readonly warnedOfZone = new Set<LogKind>();

  constructor(
    private readonly server: string,
    private readonly logger: Logger,
  ) {}

  async read(streams: Streams, changed: readonly Assigned[], isLast: boolean): Promise<void> {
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
    await this.journal?.read(streams, isLast);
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

  /** Up to when all that can be read was read, as of a poll. The journal is looked at less often than files. */
  readUpTo(polledAt: number): number {
    const { journal } = this;
    return journal && journal.fault === undefined ? Math.min(polledAt, journal.checkedAt) : polledAt;
  }

  quietTimes(polledAt: number): QuietTimes {
    const timesOf = (writes: Iterable<[LogKind, { record: number; written: number }]>, checkedAt: number) =>
      [...writes].map(([log, { record, written }]) => [
        log,
        quietUntil(record, written, secondOf(checkedAt), this.watchedSince),
      ]);
    const { journal } = this;
    const ofJournal = journal ? timesOf(journal.lastWrites, Math.min(polledAt, journal.checkedAt)) : [];
    return Object.fromEntries([...ofJournal, ...timesOf(this.lastWrites, polledAt)]);
  }
}
