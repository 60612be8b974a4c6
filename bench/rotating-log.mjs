import { closeSync, existsSync, openSync, readFileSync, renameSync, writeSync } from "node:fs";

// The audit plugin's defaults.
const ROTATE_SIZE = 1_000_000;
const ROTATIONS = 9;

export const stampOf = (time) => new Date(time).toISOString().slice(0, 19).replaceAll("-", "").replace("T", " ");

export function recordsOf(auditLog) {
  const lines = readFileSync(auditLog, "latin1")
    .split("\n")
    .filter((line) => /,sbtest,(?:sbtest\d,$|'(?!CREATE|INSERT INTO sbtest\d\())/.test(line));
  return lines.slice(1000, 201_000).map((line) => /^[^,]*((?:,[^,]*){4},)(\d+)(.*)/.exec(line).slice(1));
}

/** Writes a real audit log's records again and again, with the present time and ever higher query ids, and rotates as the plugin does. */
export class RotatingLog {
  written = 0;
  size = 0;

  /** `records` come from `recordsOf`. */
  constructor(path, records, rotateSize = ROTATE_SIZE) {
    Object.assign(this, { path, records, rotateSize });
    this.descriptor = openSync(path, "a");
  }

  write(count) {
    const stamp = stampOf(Date.now());
    let text = "";
    for (const last = this.written + count; this.written < last; this.written++) {
      const [client, queryId, rest] = this.records[this.written % this.records.length];
      text += `${stamp}${client}${Number(queryId) + 1e6 * Math.floor(this.written / this.records.length)}${rest}\n`;
      if (this.size + text.length < this.rotateSize) continue;
      writeSync(this.descriptor, text, null, "latin1");
      text = "";
      this.rotate();
    }
    this.size += writeSync(this.descriptor, text, null, "latin1");
  }

  rotate() {
    closeSync(this.descriptor);
    for (let age = ROTATIONS - 1; age >= 1; age--)
      if (existsSync(`${this.path}.${age}`)) renameSync(`${this.path}.${age}`, `${this.path}.${age + 1}`);
    renameSync(this.path, `${this.path}.1`);
    this.descriptor = openSync(this.path, "a");
    this.size = 0;
  }
}
