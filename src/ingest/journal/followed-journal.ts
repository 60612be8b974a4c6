import type { Journal } from "../../model/journal.js";
import { Retry } from "../../util/retry.js";
import { isNewPeriod, MINUTE, SECOND } from "../../util/time.js";
import type { Streams } from "../streams/streams.js";
import { journalFiles, versionOf } from "./journal-files.js";
import { type JournalContext, JournalReader } from "./journal-reader.js";
import { describeJournal, describeNoEntries, JournalError } from "./options.js";

/** Each look at a journal that has changed starts journalctl, whichever unit wrote to it. */
const LOOK_INTERVAL = SECOND;
/** How far we have looked is saved this often while the unit itself is quiet. */
const SAVE_INTERVAL = MINUTE;

/** Reads a journal whenever its files have changed. If that fails it tries again, and the server's files are read meanwhile. */
export class FollowedJournal {
  /** When it was last seen to hold nothing new. */
  checkedAt = 0;
  private reader: JournalReader | undefined;
  private readonly retry: Retry;
  /** The files as of the last two readings. An entry is counted in its file a moment before journalctl can find it. */
  private versions: string[] = [];
  private lookedAt = -Infinity;
  private savedAt = -Infinity;

  constructor(
    private readonly journal: Journal,
    private readonly context: JournalContext,
    private hasEntries: boolean,
  ) {
    const what = describeJournal(journal);
    const messages = { failing: `Cannot read ${what}`, recovered: `Reading ${what} again` };
    this.retry = new Retry(messages, context.logger, context.signal);
  }

  get fault(): string | undefined {
    return this.retry.fault ?? (this.hasEntries ? undefined : describeNoEntries(this.journal));
  }

  get lastWrites(): JournalReader["lastWrites"] {
    return this.reader?.lastWrites ?? [];
  }

  async read(streams: Streams, isLast: boolean): Promise<void> {
    const now = performance.now();
    if (!isLast && (this.retry.isWaiting || !isNewPeriod(this.lookedAt, now, LOOK_INTERVAL))) return;
    this.lookedAt = now;
    this.reader ??= await JournalReader.open(this.journal, streams, this.context);
    try {
      const time = Date.now();
      await this.readIfChanged(this.reader);
      this.checkedAt = time;
      this.retry.succeed();
    } catch (error) {
      if (!(error instanceof JournalError)) throw error;
      this.retry.fail(error);
    }
    if (!isLast && !isNewPeriod(this.savedAt, now, SAVE_INTERVAL)) return;
    this.savedAt = now;
    this.reader.save();
  }

  /** The streams were dropped, so reading goes on from their checkpoints. */
  reset(): void {
    [this.reader, this.versions, this.lookedAt] = [undefined, [], -Infinity];
  }

  private async readIfChanged(reader: JournalReader): Promise<void> {
    const version = versionOf(journalFiles(this.journal));
    if (this.versions.length === 2 && this.versions.every((each) => each === version)) return;
    await reader.readToEnd();
    this.hasEntries ||= reader.hasEntries;
    if (!this.hasEntries && this.versions.length === 0)
      this.context.logger.warn(`${describeNoEntries(this.journal)} Waiting for one.`);
    this.versions = [...this.versions.slice(-1), version];
  }
}
