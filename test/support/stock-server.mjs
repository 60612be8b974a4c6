import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { MariadbServer } from "./mariadb-server.mjs";

/** A real MariaDB as a package leaves it: no audit plugin, no log file, and an option file that includes a folder. */
export class StockServer extends MariadbServer {
  constructor(folder, options = {}) {
    super(folder, options);
    [this.optionFile, this.optionFolder] = [join(folder, "my.cnf"), join(folder, "conf.d")];
    mkdirSync(this.optionFolder);
    writeFileSync(this.optionFile, `!includedir ${this.optionFolder}\n`);
    writeFileSync(join(this.optionFolder, "50-server.cnf"), `[mysqld]\nsocket = ${this.socket}\nskip-networking\n`);
  }

  async start(options = [], zone = "UTC") {
    const [program, ...words] = [...this.command, `--defaults-file=${this.optionFile}`, ...this.common.slice(1)];
    this.process = spawn(program, [...words, ...options], { stdio: "ignore", env: { ...process.env, TZ: zone } });
    this.exited = once(this.process, "exit");
    for (let attempt = 0; attempt < 600 && this.process.exitCode === null; attempt++) {
      try {
        return void execFileSync("mariadb-admin", [...this.clientOptions, "ping"], { stdio: "ignore" });
      } catch {
        await setTimeout(50);
      }
    }
    throw new Error(`mariadbd did not start with ${this.optionFile}`);
  }

  async restart(options = [], zone = "UTC") {
    await this.stop();
    await this.start(options, zone);
  }
}
