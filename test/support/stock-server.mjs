import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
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
    const all = [`--defaults-file=${this.optionFile}`, ...this.common.slice(1), ...options];
    await this.launch(all, zone, `mariadbd did not start with ${this.optionFile}`);
  }

  async restart(options = [], zone = "UTC") {
    await this.stop();
    await this.start(options, zone);
  }
}
