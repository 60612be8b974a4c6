import type { EventBatch } from "../../model/event-batch.js";
import { OP } from "../../model/record.js";
import type { Logger } from "../../util/logger.js";

const MOST_OF_FILE = 5;

/** Says which events of a binary log are damaged, and how. */
export class DamageWarnings {
  private path = "";
  private readonly offsets = new Set<number>();

  constructor(private readonly logger: Logger | undefined) {}

  /** A file's tail is read again whenever it grows, so the same event can come again. */
  warnOf(path: string, offset: number, text: string): void {
    if (path !== this.path) this.offsets.clear();
    this.path = path;
    if (this.offsets.has(offset) || this.offsets.size >= MOST_OF_FILE) return;
    const more = this.offsets.add(offset).size === MOST_OF_FILE ? " Further damage in this file is only stored." : "";
    this.logger?.warn(`${path} is damaged: ${text}.${more}`);
  }

  /** Warns of those among the rows that `write` adds to a batch. */
  during(path: string, batch: EventBatch, write: () => void): void {
    const first = batch.length;
    write();
    if (batch.log !== "binlog") return;
    for (let row = first; row < batch.length; row++) {
      if (batch.operation[row] !== OP.UNPARSED) continue;
      const { offset, text } = batch.recordAt(row);
      this.warnOf(path, offset, text);
    }
  }
}
