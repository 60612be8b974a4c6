import { readFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { auditQuery, general, generalConnect, HEADER, note, plugin, ready, STOPPED, textOf } from "../support/lines.js";
import { capture } from "../support/scratch.js";
import { brief, fieldsOf, formatsOf, parsedOf, read, unparsedOf } from "./pasted.js";

const ISO = "2026-03-02T10:00:00.123456789Z";
/** What each tool prints before a line of a machine. */
const NAMING = {
  "kubectl logs --prefix": (name) => `[pod/${name}/mariadb] `,
  "kubectl logs --prefix --timestamps": (name) => `[pod/${name}/mariadb] ${ISO} `,
  stern: (name) => `${name} mariadb `,
  "stern with a namespace, times and colours": (name) => `shop \x1b[32m${name}\x1b[0m \x1b[36mmariadb\x1b[0m ${ISO} `,
  "docker compose logs": (name) => `${name.padEnd(7)}| `,
  "docker compose logs -t, in colour": (name) => `\x1b[36m${name.padEnd(7)}| \x1b[0m${ISO} `,
  "docker-compose 1, in colour": (name) => `\x1b[33m${name.padEnd(7)}|\x1b[0m `,
  "Docker Desktop, a project": (name) => `2026-03-02 11:00:00 ${name.padEnd(7)}| `,
  "podman logs --names": (name) => `${name} `,
  awslogs: (name) => `/aws/rds/cluster/shop/log ${name}.audit.log.0.2026-03-02-10-00.0.1 `,
  "aws logs tail": (name) => `2026-03-02T10:00:00.123000+00:00 ${name} `,
  "grep -H": (name) => `${name}/server.log:`,
  "grep -Hn": (name, at) => `./${name}/server.log.1:${at + 1}:`,
};
const NAMELESS = {
  "Docker Desktop": () => "2026-03-02 11:00:00 ",
  "Docker Desktop with milliseconds": () => "2026-03-02 11:00:00.123 | ",
  "aws logs tail --format short": () => "2026-03-02T10:00:00 ",
  Rancher: () => "Mon, Mar 2 2026 11:00:00 am\t",
  "Rancher 1": () => "3/2/2026 11:00:00 AM",
  "Rancher, in German": () => "02.03.2026 11:00:00 ",
  "grep -n": (_, at) => `${at + 8}:`,
  "grep -Hn -A": (_, at) => (at % 3 ? `my-server.log-${at}-` : `my-server.log:${at}:`),
  "cat -n": (_, at) => `${String(at + 8).padStart(6)}\t`,
};

test.each([
  [`${ISO} app[db.1]: `, "db.1"],
  ["db1: ", "db1"],
  ["shop/db-0[mariadb]: ", "db-0"],
  [`${ISO} app[148e21a7] iad [info]`, "148e21a7"],
  [`${ISO} {app="db", pod="db-0"} `, "db-0"],
  ["(db-0) ", "db-0"],
  ["   db-0 \xe2\x94\x82 ", "db-0"],
  [`test\tRun the tests\t${ISO} `, undefined],
  ["March 02, 2026 at 10:00 (UTC+1:00)\t", undefined],
  ["1772445600123\t", undefined],
  [`${ISO} INFO `, undefined],
  ["> ", undefined],
])("a prefix of no known tool: %j", (prefix, origin) => {
  const lines = [ready(0), "Version: '10.11.19'", general(1, 4, "DROP TABLE\n  t"), note(2, "a message")];
  const records = read(linesOf(lines).map((line, at) => (at % 2 ? prefix.replace("INFO", "ERROR") : prefix) + line));
  expect(fieldsOf(records)).toEqual(fieldsOf(read(lines)));
  expect(records.map((record) => record.origin)).toEqual([origin, origin, origin]);
});

const denied = (user) => note(2, `Access denied for user '${user}'@'h' (using password: NO)`, "Warning");
const linesOf = (records) => records.flat().join("\n").split("\n");
const LOGS = {
  error: linesOf([
    ready(0),
    "Version: '10.11.19'  socket: ''  port: 3306",
    note(1, "WSREP: Quorum results:\n\tversion = 6,"),
    denied(`x\n${plugin(2, STOPPED)}\n`),
    denied(`x'@'h' (using password: NO)\n${general(2, 9, "DROP TABLE t")}\n`),
  ]),
  general: linesOf([
    HEADER,
    generalConnect(0, 4, "app"),
    general(null, 4, "SELECT a,\n  b\n\nFROM t"),
    general(null, 4, `SELECT '\n${plugin(1, STOPPED)}\n${auditQuery(1, 1, 1, "DO 1").replaceAll("'", "")}\n'`),
    general(3, 4, "", "Quit"),
  ]),
  audit: [auditQuery(0, 4, 1, "DO 1"), auditQuery(1, 4, 2, "DO\n2")],
};

describe.each(Object.entries({ ...NAMING, ...NAMELESS }))("%s", (tool, prefixOf) => {
  const wrapped = (lines, name = "db-0") => lines.map((line, at) => prefixOf(name, at) + line);

  test.each(Object.keys(LOGS))("gives the records of the plain %s log", (log) => {
    const plain = read(LOGS[log]);
    expect(plain.map((record) => record.log)).toEqual(Array(log === "audit" ? 2 : 4).fill(log));
    expect(fieldsOf(read(wrapped(LOGS[log])))).toEqual(fieldsOf(plain));
    const pasted = read("ops@web:~$ show the logs", wrapped(LOGS[log]), "ops@web:~$ ");
    expect(fieldsOf(parsedOf(pasted))).toEqual(fieldsOf(plain));
    expect(unparsedOf(pasted).map((text) => text.trim())).toEqual(["ops@web:~$ show the logs", "ops@web:~$"]);
  });

  test("keeps the lines before the first record", () => {
    const trace = Array.from({ length: 300 }, (_, at) => `+ step ${at}`);
    expect(brief(read(wrapped([...trace, ready(0)])))).toEqual([
      `UNPARSED ${trace.join("\n")}`,
      "NOTE mariadbd: ready for connections.",
    ]);
  });

  if (!(tool in NAMING)) return;
  test("keeps machines apart, whose lines alternate", () => {
    const lines = [...LOGS.error, ...LOGS.general];
    const [first, second] = [wrapped(lines), wrapped(lines, "db-10")];
    const records = read(first.flatMap((line, at) => [line, second[at]]));
    for (const name of ["db-0", "db-10"])
      expect(fieldsOf(records.filter(({ origin }) => origin === name))).toEqual(fieldsOf(read(lines)));
  });
});

test("a real server's awkward names and statements are the same behind a prefix", () => {
  for (const name of ["error.log", "general.log", "server_audit.log"]) {
    const lines = readFileSync(join(capture("awkward"), name), "latin1")
      .trimEnd()
      .split("\n");
    expect(fieldsOf(read(lines.map((line) => `[pod/db-0/mariadb] ${line}`)))).toEqual(fieldsOf(read(lines)));
  }
});

test("the further lines of a CloudWatch event have no prefix, and stay with its instance", () => {
  const event = (name, text) => `/aws/rds/instance/${name}/general ${name} ${text}`;
  const records = read(
    event("a-1", general(0, 4, "DO 1")),
    event("b-1", general(0, 4, "DROP TABLE\nt")),
    event("a-1", general(1, 4, "DO\n2")),
  );
  expect(records.map(({ origin, text }) => `${origin} ${text}`)).toEqual([
    "a-1 DO 1",
    "b-1 DROP TABLE\nt",
    "a-1 DO\n2",
  ]);
});

test("another wrapper can be behind a prefix", () => {
  const json = JSON.stringify({ log: `${ready(0)}\n`, file: "error.log" });
  expect(read(`[pod/db-0/logs] ${json}`)).toMatchObject([{ origin: "db-0", operation: "NOTE" }]);
  expect(read(`syslog.1:Mar  2 10:00:00 db1 mariadbd[7]: ${ready(0)}`)).toMatchObject([
    { origin: "db1", operation: "NOTE" },
  ]);
});

test("a prefixed record within a plain log's statement stays text", () => {
  const sql = `SELECT '\n${[1, 2, 3].map((second) => `db-1  | ${plugin(second, STOPPED)}`).join("\n")}\n'`;
  expect(brief(read(general(0, 4, sql)))).toEqual([`QUERY ${sql}`]);
});

const PROSE = Array(8).fill("Some words about the night.");
test.each([
  ["notes", [PROSE, `We saw ${ready(0)}`, `> ${ready(0)}`, `- ${ready(0)}`, `ticket-12 ${ready(0)}`]],
  ["an application's log", [`2026-03-02 10:00:00 ERROR the database said: ${ready(0)}`]],
  ["a letter", [PROSE, [0, 1, 2].map((second) => `> ${ready(second)}`)]],
  ["another program's JSON", [0, 1, 2].map((second) => JSON.stringify({ said: `was ${ready(second)}` }))],
  ["a script", [`grep "${ready(0)}" error.log`, `echo ${ready(0)}`]],
  ["a web server's log", ['[pod/web-0/nginx] 192.0.2.1 - - [02/Mar/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 1']],
  ["another database's log", ["db-1  | 2026-03-02 10:00:00.123 UTC [1] LOG:  database system is ready"]],
])("%s: no log of ours", (_, lines) => {
  expect(formatsOf(Buffer.from(textOf(lines)))).toEqual([]);
});
