// Logs in the shapes that users bring. Each writer fills a folder, and `scale` multiplies its size.
import { closeSync, mkdirSync, openSync, readFileSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { here } from "./rig.mjs";

const START = Date.UTC(2016, 0, 4, 10) / 1000;
const DAY = 86_400;

const iso = (second) => new Date((START + Math.floor(second)) * 1000).toISOString().slice(0, 19).replace("T", " ");
const compact = (second) => iso(second).replaceAll("-", "");
const note = (second, text, level = "Note", thread = 0) => `${iso(second)} ${thread} [${level}] ${text}\n`;
const plugin = (second, text) => `${compact(second).slice(2)} server_audit: ${text}\n`;
const audit = (second, user, connection, queryId, rest, host = "db1") =>
  `${compact(second)},${host},${user},10.0.0.7,${connection},${queryId},${rest}\n`;
const query = (second, id, sql, retcode = 0, host = "db1") =>
  audit(second, "app", 3, id, `QUERY,shop,'${sql.replaceAll("'", "\\'")}',${retcode}`, host);
const plainQuery = (second, id, host) => query(second, id, `SELECT total FROM orders WHERE id = ${id}`, 0, host);
const boot = (second) =>
  note(second, "Starting MariaDB 10.11.19-MariaDB source revision 5843d847 as process 7") +
  plugin(second, "MariaDB Audit Plugin version 1.4.14 STARTED.") +
  plugin(second, "logging started to the file server_audit.log.") +
  note(second, "mariadbd: ready for connections.");

/** A name of letters only, so that nothing can group the names by their form. */
export const nameOf = (number) => (number + 1e9).toString(26).replace(/\d/g, (digit) => "qrstuvwxyz"[digit]);

function write(folder, name, count, linesOf, first = "") {
  const file = openSync(join(folder, name), "w");
  writeSync(file, first);
  for (let from = 0; from < count; from += 10_000)
    writeSync(file, Array.from({ length: Math.min(10_000, count - from) }, (_, at) => linesOf(from + at)).join(""));
  closeSync(file);
}

const incident = (name) => readFileSync(here(`../examples/incident/${name}`), "latin1");

/** The dump of the incident's deadlock, at another time. */
function deadlockDump() {
  const [dump] = /^.*Transactions deadlock detected[\s\S]*?WE ROLL BACK TRANSACTION.*\n/m.exec(incident("error.log"));
  return (second) => dump.replace(/^2026-12-20 +\d+:\d\d:\d\d/gm, iso(second));
}

export const SHAPES = {
  plain(folder, scale) {
    write(folder, "server_audit.log", 300_000 * scale, (at) => plainQuery(at / 100, at + 1));
    writeFileSync(join(folder, "error.log"), boot(0));
  },
  days(folder, scale) {
    for (let day = 0; day < 365 * scale; day++) {
      const name = `server_audit.log-${compact(day * DAY).slice(0, 8)}`;
      write(folder, name, 501, (at) => {
        const [second, id] = [day * DAY + at * 60, day * 501 + at + 1];
        return at === 250 ? query(second, id, `GRANT SELECT ON shop.* TO u${day}`) : plainQuery(second, id);
      });
    }
    writeFileSync(join(folder, "error.log"), boot(0));
  },
  crashes(folder, scale) {
    const recovery = (second) => note(second, "InnoDB: Starting crash recovery from checkpoint LSN=46456");
    write(folder, "error.log", 1000 * scale, (at) => boot(30 * at).replace("\n", `\n${recovery(30 * at)}`));
    write(folder, "server_audit.log", 1000 * scale, (at) => {
      const statements = [1, 2, 3].map((id) => plainQuery(30 * at + id, id));
      return audit(30 * at + 1, "app", 3, 0, "CONNECT,shop,,0") + statements.join("");
    });
  },
  logins(folder, scale) {
    const denied = (at) => `Access denied for user '${nameOf(at)}'@'10.0.0.7' (using password: YES)`;
    write(folder, "error.log", 100_000 * scale, (at) => note(1 + at / 200, denied(at), "Warning", at + 3), boot(0));
    write(folder, "server_audit.log", 100_000 * scale, (at) =>
      ["FAILED_CONNECT,,,1045", "DISCONNECT,,,0"]
        .map((rest) => audit(1 + at / 200, nameOf(at), at + 3, 0, rest))
        .join(""),
    );
  },
  grants(folder, scale) {
    write(folder, "server_audit.log", 100_000 * scale, (at) =>
      query(at / 100, at + 1, `GRANT SELECT ON shop.* TO u${at}@'%'`),
    );
    writeFileSync(join(folder, "error.log"), boot(0));
  },
  deadlocks(folder, scale) {
    const dumpAt = deadlockDump();
    write(folder, "error.log", 10_000 * scale, (at) => dumpAt(1 + at / 4), boot(0));
    write(folder, "server_audit.log", 10_000 * scale, (at) =>
      query(1 + at / 4, at + 1, "UPDATE orders SET total = 0", 1213),
    );
  },
  servers(folder, scale) {
    for (let server = 1; server <= 200 * scale; server++) {
      mkdirSync(join(folder, `db${server}`));
      for (const name of ["server_audit.log", "error.log", "general.log"])
        writeFileSync(join(folder, `db${server}`, name), incident(name).replaceAll(",db1,", `,db${server},`), "latin1");
    }
  },
  syslog(folder, scale) {
    write(folder, "syslog", 100_000 * scale, (at) => {
      const [second, host] = [at / 100, `db${at % 50}`];
      const record = plainQuery(second, Math.floor(at / 50) + 1, host).slice("20160104 10:00:00,".length);
      return `${iso(second).replace(" ", "T")}+00:00 ${host} mysql-server_auditing:  ${record}`;
    });
  },
};
