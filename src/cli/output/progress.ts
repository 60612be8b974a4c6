export const CLEAR_LINE = "\r\x1b[K";

const WIDTH = 30;
const REDRAW_MS = 100;

/** A progress bar on stderr, if that is a terminal. */
export class ProgressBar {
  private drawnAt = 0;

  update(done: number, total: number): void {
    if (!process.stderr.isTTY || (done < total && Date.now() - this.drawnAt < REDRAW_MS)) return;
    this.drawnAt = Date.now();
    const share = total > 0 ? Math.min(1, done / total) : 1;
    const bar = "█".repeat(Math.round(share * WIDTH)).padEnd(WIDTH, "░");
    process.stderr.write(`${CLEAR_LINE}${bar} ${Math.floor(share * 100)}% of ${(total / 1e6).toFixed(1)} MB`);
  }

  clear(): void {
    if (this.drawnAt > 0) process.stderr.write(CLEAR_LINE);
  }
}
