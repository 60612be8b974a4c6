import { maxOf } from "../../util/collections.js";
import { floorTo, HOUR, TIMESTAMP_SLACK } from "../../util/time.js";
import type { LogSource } from "../files/examine.js";
import { type FileMatch, FingerprintIndex, hasOtherNumber } from "../files/fingerprint.js";
import { inodeOf, type LogFile } from "../files/log-file.js";
import { ageOf } from "../files/rotation.js";
import { FileIds } from "./file-ids.js";
import type { FileCheckpoint, StoredStream } from "./stored-stream.js";

const MOST_IN_MEMORY = 2000;

/** The files that one stream has stored, as far as they are needed, and the open file that holds each. */
export class KnownFiles {
  readonly ids = new FileIds();
  private readonly byId = new Map<number, FileCheckpoint>();
  private readonly fingerprints = new FingerprintIndex<FileCheckpoint>([]);
  private readonly holders = new Map<number, LogSource>();
  /** How many stored files each open one holds. */
  private readonly holdings = new WeakMap<LogFile, number>();
  private loadedSince = Infinity;

  constructor(private readonly stored: StoredStream) {}

  /** Fetches the stored files that one which begins at a time may continue or follow, unless they are in memory. */
  async loadFor(firstTime: number, currentFile: number | null): Promise<void> {
    // The next file of a rotation is compared only with the current one. A busy server has too many files to load each time.
    const isNext = firstTime >= Math.max(this.loadedSince, this.get(currentFile)?.firstTime ?? Infinity);
    // A whole hour, so that the streams of many servers ask the same and share one query.
    const since = floorTo(firstTime - HOUR, HOUR);
    if (isNext || firstTime - HOUR >= this.loadedSince) return;
    for (const checkpoint of await this.stored.files(since)) {
      if (!this.byId.has(checkpoint.fileId)) this.remember(checkpoint);
    }
    this.loadedSince = since;
  }

  isHeld({ file }: LogSource): boolean {
    return (this.holdings.get(file) ?? 0) > 0;
  }

  get(fileId: number | null): FileCheckpoint | undefined {
    return this.byId.get(fileId ?? -1);
  }

  /** The file with the highest id, of those in memory. */
  get newest(): FileCheckpoint | undefined {
    return this.get(maxOf([...this.byId.keys()], (id) => id));
  }

  /** The file that ends last, of those that end before a time. */
  lastBefore(time: number): FileCheckpoint | undefined {
    let last: FileCheckpoint | undefined;
    for (const file of this.byId.values()) {
      if (file.lastTime > time + TIMESTAMP_SLACK) continue;
      if (!last || (file.lastTime - last.lastTime || file.fileId - last.fileId) > 0) last = file;
    }
    return last;
  }

  remember(file: FileCheckpoint): FileCheckpoint {
    const outdated = this.byId.get(file.fileId);
    if (outdated) this.fingerprints.remove(outdated);
    this.byId.set(file.fileId, file);
    this.ids.add(file.fileId);
    this.fingerprints.add(file);
    return file;
  }

  holderOf(fileId: number): LogSource | undefined {
    return this.holders.get(fileId);
  }

  hold(fileId: number, source: LogSource): void {
    this.letGo(fileId);
    this.holders.set(fileId, source);
    this.holdings.set(source.file, (this.holdings.get(source.file) ?? 0) + 1);
  }

  match(source: LogSource): Promise<FileMatch<FileCheckpoint>> {
    // Without a timestamp, two files of one log can be alike to the byte and still be two. A copy, unlike those, has an
    // older name than its original.
    const isTwin = ({ fileId, marks }: FileCheckpoint) => {
      const holder = this.holders.get(fileId)?.file;
      if (marks.headStamped || !holder || holder === source.file || marks.inode === inodeOf(source.file.stats))
        return false;
      return !holder.closed && ageOf(holder.path) > ageOf(source.file.path);
    };
    // Up to its first transaction or its end, a binary log can be alike to the byte to the next one.
    const isSibling = ({ marks, parser }: FileCheckpoint) =>
      hasOtherNumber(source.file, marks) && !parser.binlog?.isDistinct;
    return this.fingerprints.match(source.file, source.firstBytes, (known) => !isTwin(known) && !isSibling(known));
  }

  /** Drops from memory files that are stored and closed, so that months of rotation do not pile up. */
  trim(currentFile: number | null): void {
    for (const [fileId, { file }] of this.holders) if (file.closed && fileId !== currentFile) this.letGo(fileId);
    if (this.byId.size <= MOST_IN_MEMORY) return;
    const idle = [...this.byId.values()].filter(({ fileId }) => !this.holders.has(fileId) && fileId !== currentFile);
    for (const file of idle.sort((a, b) => a.lastTime - b.lastTime).slice(0, -MOST_IN_MEMORY / 2)) {
      this.byId.delete(file.fileId);
      this.ids.delete(file.fileId);
      this.fingerprints.remove(file);
      this.loadedSince = Math.max(this.loadedSince, file.lastTime + 1);
    }
  }

  private letGo(fileId: number): void {
    const file = this.holders.get(fileId)?.file;
    if (file) this.holdings.set(file, (this.holdings.get(file) ?? 1) - 1);
    this.holders.delete(fileId);
  }
}
