import type { Journal } from "../../model/journal.js";
import type { LogKind } from "../../model/record.js";
import { groupsUpTo } from "../../util/collections.js";
import { type Logger, onceEach } from "../../util/logger.js";
import { describeDuration } from "../../util/time.js";
import { zoneErrorOf } from "../following/clocks.js";
import type { Streams } from "../streams/streams.js";
import { hasUnreadBefore, holesBeyond, horizonAfter } from "./horizon.js";
import { type JournalFile, journalFiles, namesOf } from "./journal-files.js";
import { JournalLog } from "./journal-log.js";
import { type Page, readPage } from "./journalctl.js";
import { formatOf, JOURNAL_LOGS, type Stamped } from "./lines.js";
import { describeJournal, JournalError } from "./options.js";
import { BEGINNING, lastCursorOf, type Position, positionAfter, readBefore } from "./position.js";
import type { JournalCheckpoint } from "./progress.js";

/** Small enough for a shipper's envelope. */
const CHUNK_BYTES = 512 * 1024;
const MOST_TRIES = 10;

export interface JournalContext {
  logger: Logger;
  timestampFormat?: string;
  /** Ends journalctl. */
  signal?: AbortSignal;
}

/** Of a file that is damaged inside, the entries up to the last one that came are not lost. */
function withDamage(file: JournalFile, { brokenFiles, entries }: Page): JournalFile {
  const { path, extent } = file;
  if (!extent || !brokenFiles.has(path)) return file;
  const last = entries.findLast(({ cursor }) => cursor.series === extent.series && cursor.sequence <= extent.last);
  return { ...file, isDamaged: true, readableUntil: last && last.cursor.realtime / 1000 };
}

/** Reads what is new in one unit's journal into a server's streams. After a failure of those, drop it with them. */
export class JournalReader {
  private position: Position;
  private hasWarnedOfZone = false;
  /** The files that journalctl gave up on in its last run. */
  private brokenFiles: ReadonlySet<string> = new Set();
  private readonly reportDamage: (faults: readonly string[]) => void;

  private constructor(
    private readonly journal: Journal,
    private readonly streams: Streams,
    private readonly context: JournalContext,
    private readonly logs: readonly JournalLog[],
    /** The log that is furthest behind. */
    { settled }: JournalCheckpoint,
    /** The unit has written an entry, even if that is vacuumed by now. */
    public hasEntries: boolean,
  ) {
    this.position = settled;
    this.reportDamage = onceEach(context.logger);
  }

  static async open(journal: Journal, streams: Streams, context: JournalContext): Promise<JournalReader> {
    const stored = (await streams.storedJournals()).filter(
      ({ checkpoint }) => checkpoint.journal?.unit === journal.unit,
    );
    const files = JOURNAL_LOGS.map((log) => stored.find((each) => each.log === log)?.checkpoint);
    const [hindmost] = files.flatMap((file) => file?.journal ?? []).sort((a, b) => a.settled.count - b.settled.count);
    const { cursors, count } = hindmost?.settled ?? BEGINNING;
    const settled = { cursors, count, nextOffset: 0, within: 0, lines: { channels: hindmost?.settled.lines.channels } };
    const unused = { unit: journal.unit, settled, end: settled, horizon: hindmost?.horizon ?? {} };
    const logs = JOURNAL_LOGS.map((log, at) => {
      const [format, file] = [formatOf(log, context.timestampFormat), files[at]];
      return new JournalLog(journal, format, () => streams.reader(log), file?.journal ?? unused, file);
    });
    return new JournalReader(journal, streams, context, logs, unused, stored.length > 0);
  }

  /** For each log that has gained records, the last. */
  get lastWrites(): [LogKind, Stamped][] {
    return this.logs.flatMap(({ log, lastWrite }) => (lastWrite ? [[log, lastWrite]] : []));
  }

  /** Reads some thousands of entries at most, and returns whether there are more. */
  async readPage(): Promise<boolean> {
    const { entries, hasMore, files } = await this.steadyPage();
    this.reportDamage(
      files.flatMap(({ path, isDamaged }) =>
        isDamaged ? `The journal file ${path} is damaged, and cannot be read to its end.` : [],
      ),
    );
    // The holes go first, so that no checkpoint gets past one that is not reported.
    for (const log of this.logs) log.noteHoles(holesBeyond(log.state.horizon, files));
    this.save(false);
    const chunks = groupsUpTo(entries, CHUNK_BYTES, ({ line }) => line.length);
    for (const log of this.logs) log.moveHorizon(horizonAfter(log.state.horizon, files, chunks[0] ? undefined : "end"));
    for (const chunk of chunks) {
      const upTo = !hasMore && chunk === chunks.at(-1) ? "end" : chunk.at(-1)?.cursor;
      for (const log of this.logs) await log.take(chunk);
      for (const log of this.logs) await log.write(horizonAfter(log.state.horizon, files, upTo));
    }
    this.position = positionAfter(this.position, entries);
    this.hasEntries ||= entries.some(({ line }) => line !== "");
    this.warnOfZone();
    return hasMore;
  }

  async readToEnd(): Promise<void> {
    while (await this.readPage());
  }

  /** With `savesProgress`, the sinks' next commits have how far we have looked, even if that gave no record. */
  save(savesProgress = true): void {
    for (const log of this.logs) log.save(savesProgress);
  }

  /** journalctl silently misses a file that is renamed or deleted while it runs, so a page counts only if none was. */
  private async steadyPage(): Promise<Page & { files: JournalFile[] }> {
    const { journal, position, logs, context } = this;
    const [last, isRead] = [lastCursorOf(position), readBefore(position)];
    for (let tries = 0; tries < MOST_TRIES; tries++) {
      const files = journalFiles(journal);
      const isSteady = () => namesOf(journalFiles(journal)) === namesOf(files);
      const from = last && logs.some(({ state }) => hasUnreadBefore(last, state.horizon, files)) ? undefined : last;
      const page = await readPage({ journal, files, from, isRead, signal: context.signal }).catch((error: unknown) => {
        if (!(error instanceof JournalError) || isSteady()) throw error;
      });
      if (!page || !isSteady()) continue;
      // journalctl can also give up on a sound file while journald writes to it, so damage counts when it is seen twice.
      const isConfirmed = [...page.brokenFiles].every((path) => this.brokenFiles.has(path));
      this.brokenFiles = page.brokenFiles;
      if (isConfirmed) return { ...page, files: files.map((file) => withDamage(file, page)) };
    }
    throw new JournalError("The journal's files are rotated faster than they can be read. Raise SystemMaxFileSize.");
  }

  private warnOfZone(): void {
    const errors = this.lastWrites.map(([, { record, written }]) => zoneErrorOf(record, written));
    const error = errors.find((each) => each !== 0);
    if (error === undefined || this.hasWarnedOfZone) return;
    this.hasWarnedOfZone = true;
    const distance = `${describeDuration(Math.abs(error))} ${error > 0 ? "behind" : "ahead of"}`;
    this.context.logger.warn(
      `The timestamps in ${describeJournal(this.journal)} are ${distance} the journal's own. Is ${this.streams.zone} the server's time zone?`,
    );
  }
}
