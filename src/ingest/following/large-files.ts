import { dirname } from "node:path";
import { groupBy } from "../../util/collections.js";
import { waitFor } from "../../util/retry.js";
import { examine, type FormatOptions } from "../files/examine.js";
import type { Followed } from "./tailer.js";

const LARGE_GROWTH = 4 * 1024 * 1024;

/**
 * Finding out which logs a file holds can mean going through all of it. For a large one that is done in the background,
 * so that other folders are still followed. The next examination goes on from there.
 */
export class LargeFiles {
  /** By folder. All its files wait, since none may be read further than an older one. */
  private readonly running = new Map<string, Promise<unknown>>();
  private readonly examinedSize = new WeakMap<Followed, number>();
  /** Folders that have waited once. They are taken now, even if a file has grown again. */
  private readonly ready = new Set<string>();

  constructor(private readonly options: FormatOptions) {}

  /** Waits some milliseconds at most, and returns the folders that are not ready. */
  async examineAhead(changed: readonly Followed[], patience: number): Promise<Set<string>> {
    const started: Promise<unknown>[] = [];
    for (const [folder, own] of groupBy(changed, ({ file }) => dirname(file.path))) {
      if (this.running.has(folder)) continue;
      const large = own.filter((followed) => this.takeGrowth(followed) >= LARGE_GROWTH);
      if (large.length > 0 && !this.ready.has(folder)) started.push(this.start(folder, large));
    }
    if (started.length > 0) await waitFor(Promise.all(started), AbortSignal.timeout(patience));
    this.ready.clear();
    return new Set(this.running.keys());
  }

  /** The bytes that a file has gained since this was last called. */
  private takeGrowth(followed: Followed): number {
    const [before = 0, size] = [this.examinedSize.get(followed), Number.parseInt(followed.version, 10)];
    this.examinedSize.set(followed, size);
    return size - before;
  }

  private start(folder: string, large: readonly Followed[]): Promise<void> {
    for (const { file } of large) file.refresh();
    const work = (async () => {
      for (const { file } of large) {
        // A fault is met again, and reported, by the next examination.
        await examine({ file, named: false, folder }, this.options).catch(() => {});
      }
      this.running.delete(folder);
      this.ready.add(folder);
    })();
    this.running.set(folder, work);
    return work;
  }
}
