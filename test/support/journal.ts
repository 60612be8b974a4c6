import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { dateAt } from "./lines.js";

const newId = () => randomUUID().replaceAll("-", "");

/** An entry's fields. Its time is in the seconds of `lines.ts`. */
export const printed = (second, message, more = {}) => ({
  ...{ second, MESSAGE: message, SYSLOG_IDENTIFIER: "mariadbd", _SYSTEMD_UNIT: "mariadb.service" },
  ...{ _TRANSPORT: "stdout", _PID: "811", ...more },
});
export const ofOtherUnit = (second, message = "tick", more = {}) =>
  printed(second, message, { _SYSTEMD_UNIT: "cron.service", SYSLOG_IDENTIFIER: "cron", ...more });
export const bySystemd = (second, message, unit = "mariadb.service") =>
  printed(second, message, { _SYSTEMD_UNIT: "init.scope", SYSLOG_IDENTIFIER: "systemd", _PID: "1", UNIT: unit });
export const suppressed = (second, unit = "mariadb.service") =>
  printed(second, `Suppressed 32 messages from ${unit}`, {
    ...{ _SYSTEMD_UNIT: "systemd-journald.service", SYSLOG_IDENTIFIER: "systemd-journald", _TRANSPORT: "driver" },
  });

function exported([name, value]) {
  const [bytes, length] = [Buffer.from(value), Buffer.alloc(8)];
  if (!bytes.includes("\n")) return [Buffer.from(`${name}=`), bytes, Buffer.from("\n")];
  length.writeBigUInt64LE(BigInt(bytes.length));
  return [Buffer.from(`${name}\n`), length, bytes, Buffer.from("\n")];
}

/** Real journal files in a folder, written by systemd-journal-remote. */
export class JournalFolder {
  boot = newId();
  monotonic = 0;

  constructor(path, name = "system") {
    [this.path, this.name, this.active] = [path, name, join(path, `${name}.journal`)];
  }

  write(...entries) {
    const bytes = entries.flat(2).flatMap(({ second, ...fields }) => {
      const realtime = String(Math.round(+dateAt(0) * 1000 + second * 1e6));
      const place = { __REALTIME_TIMESTAMP: realtime, __MONOTONIC_TIMESTAMP: String(++this.monotonic) };
      const all = { ...place, _BOOT_ID: this.boot, _HOSTNAME: "db1", ...fields };
      return [...Object.entries(all).flatMap(exported), Buffer.from("\n")];
    });
    const words = ["--split-mode=none", `--output=${this.active}`, "-"];
    execFileSync("/lib/systemd/systemd-journal-remote", words, { input: Buffer.concat(bytes), stdio: "pipe" });
    return this;
  }

  /** As journald does it: the next file goes on with the series and its numbers, unless the last boot ended badly. */
  rotate({ keepsSeries = true } = {}) {
    const header = readFileSync(this.active);
    const hex = (at) => header.readBigUInt64LE(at).toString(16).padStart(16, "0");
    const archived = join(this.path, `${this.name}@${header.toString("hex", 72, 88)}-${hex(168)}-${hex(184)}.journal`);
    renameSync(this.active, archived);
    this.write();
    const next = readFileSync(this.active);
    for (const [from, to] of keepsSeries
      ? [
          [72, 88],
          [160, 168],
        ]
      : [])
      header.copy(next, from, from, to);
    writeFileSync(this.active, next);
    return archived;
  }

  reboot() {
    [this.boot, this.monotonic] = [newId(), 0];
  }

  /** Deletes all but the newest files. */
  vacuum(files = 1) {
    this.journalctl(`--vacuum-files=${files}`);
  }

  journalctl(...words) {
    return execFileSync("journalctl", [`--directory=${this.path}`, ...words], { stdio: "pipe", maxBuffer: 1 << 28 });
  }
}
