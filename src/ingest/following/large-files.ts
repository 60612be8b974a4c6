import { dirname } from "node:path";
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
  /** Files that have waited once. They are taken now, even if they have grown again. */
  private readonly ready = new WeakSet<Followed>();

  constructor(private readonly options: FormatOptions) {}

  /** Waits some milliseconds at most, and returns the folders that are not ready. */
  async examineAhead(changed: readonly Followed[], patience: number): Promise<Set<string>> {
    const started: Promise<unknown>[] = [];
    for (const followed of changed) {
      const [{ file }, folder] = [followed, dirname(followed.file.path)];
      if (this.running.has(folder)) continue;
      const size = Number.parseInt(followed.version, 10);
      const growth = size - (this.examinedSize.get(followed) ?? 0);
      this.examinedSize.set(followed, size);
      if (this.ready.delete(followed) || growth < LARGE_GROWTH) continue;
      file.refresh();
      // A fault is met again, and reported, by the next examination.
      const work = Promise.allSettled([examine({ file, named: false, folder }, this.options)]).then(() => {
        this.ready.add(followed);
        this.running.delete(folder);
      });
      this.running.set(folder, work);
      started.push(work);
    }
    if (started.length > 0) await waitFor(Promise.all(started), AbortSignal.timeout(patience));
    return new Set(this.running.keys());
  }
}
