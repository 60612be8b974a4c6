import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { createInterface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import { otherMariadb } from "./other-mariadb.mjs";

/** The path of a program, looking also where Debian puts servers and their plugins. */
export function findProgram(name) {
  const folders = [...(process.env.PATH ?? "").split(delimiter), "/usr/sbin", "/usr/lib/mysql/plugin"];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** Enterprise Audit's tables, which a community server lacks. */
export const FILTER_TABLES = `CREATE TABLE mysql.server_audit_filters (filtername CHAR(80) PRIMARY KEY, rule LONGTEXT);
  CREATE TABLE mysql.server_audit_users (host CHAR(60), user CHAR(80), filtername CHAR(80), PRIMARY KEY (host, user));`;

/** The version that the tests run on, if it is not the installed one. */
export const TESTED_VERSION = process.env.DBWITNESS_TEST_MARIADB || undefined;

/** A real MariaDB in a folder of its own, on a Unix socket, writing all three logs in UTC. */
export class MariadbServer {
  /** `version` is one of `OTHER_VERSIONS`. */
  constructor(folder, { version = TESTED_VERSION } = {}) {
    this.data = join(folder, "data");
    this.logs = join(folder, "logs");
    this.socket = join(folder, "socket");
    this.common = ["--no-defaults", `--datadir=${this.data}`, `--user=${userInfo().username}`];
    // A server that starts deletes the temporary tables of all others that share its folder for them.
    this.common.push(`--tmpdir=${folder}`);
    mkdirSync(this.logs, { recursive: true });
    const other = version && otherMariadb(version);
    this.command = other ? other.command : [findProgram("mariadbd")];
    if (other) {
      mkdirSync(this.data);
      this.common.push(...other.options);
      const [program, ...words] = [...this.command, ...this.common, "--bootstrap"];
      execFileSync(program, words, { input: other.bootstrap, stdio: "pipe" });
      return;
    }
    const install = [...this.common, "--auth-root-authentication-method=normal", "--skip-test-db"];
    execFileSync(findProgram("mariadb-install-db"), install, { stdio: "ignore" });
  }

  /** The options that load the audit plugin and switch it on. */
  get auditing() {
    return [
      "--plugin-load-add=server_audit",
      "--server-audit-logging=ON",
      `--server-audit-file-path=${this.logs}/server_audit.log`,
    ];
  }

  get clientOptions() {
    return ["--no-defaults", `--socket=${this.socket}`, "--user=root"];
  }

  async start(options = this.auditing) {
    const logs = [`--log-error=${this.logs}/error.log`, "--general-log", `--general-log-file=${this.logs}/general.log`];
    const all = [
      ...this.common,
      `--socket=${this.socket}`,
      "--skip-networking",
      "--innodb-flush-log-at-trx-commit=0",
      ...logs,
      ...options,
    ];
    await this.launch(all, "UTC", `mariadbd did not start. See ${this.logs}/error.log`);
  }

  /** Starts the process and waits until it answers. `failure` is the message if it never does. */
  async launch(options, zone, failure) {
    const [program, ...words] = [...this.command, ...options];
    this.process = spawn(program, words, { stdio: "ignore", env: { ...process.env, TZ: zone } });
    this.exited = once(this.process, "exit");
    for (let attempt = 0; attempt < 600 && this.process.exitCode === null; attempt++) {
      try {
        return void execFileSync("mariadb-admin", [...this.clientOptions, "ping"], { stdio: "ignore" });
      } catch {
        await setTimeout(50);
      }
    }
    throw new Error(failure);
  }

  /** Runs statements in one session. */
  sql(statements, options = []) {
    return execFileSync("mariadb", [...this.clientOptions, "--batch", "--comments", ...options], {
      input: statements,
      encoding: "utf8",
      stdio: "pipe",
    });
  }

  /** A session that stays open. `run` resolves when the server has answered, with a result or an error. */
  session(options = []) {
    const client = spawn("mariadb", [
      ...this.clientOptions,
      "--batch",
      "--force",
      "--unbuffered",
      "--skip-reconnect",
      ...options,
    ]);
    client.stdin.on("error", () => {});
    client.stderr.resume();
    const lines = createInterface(client.stdout)[Symbol.asyncIterator]();
    return {
      async run(statements) {
        // The client prints this itself, so it leaves nothing in the logs.
        client.stdin.write(`${statements};\n\\! echo answered\n`);
        for (let line = await lines.next(); line.value !== "answered"; line = await lines.next()) {
          if (line.done) throw new Error(`The client ended at: ${statements}`);
        }
      },
      async close(signal) {
        if (signal) client.kill(signal);
        else client.stdin.end();
        await once(client, "exit");
      },
    };
  }

  async stop(signal = "SIGTERM") {
    this.process?.kill(signal);
    await this.exited;
  }
}
