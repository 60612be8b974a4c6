import { appendFileSync, readdirSync, readFileSync, utimesSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { parseLogs } from "../../src/index.js";
import { FORMS } from "../support/forms.js";
import {
  auditConnect,
  auditQuery,
  boot,
  general,
  generalConnect,
  HEADER,
  LOGGING,
  note,
  plugin,
  ready,
  STOPPED,
  starting,
  textOf,
} from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";

const { folder, newServer, evaluateLogs, store } = useScratch({ verifies: true });

const filesOf = (name, form) =>
  Object.fromEntries(
    readdirSync(capture(name)).map((file) => [
      file,
      form(readFileSync(join(capture(name), file), "latin1"), /audit|error|general/.exec(file)[0]),
    ]),
  );
const placeless = (value) =>
  JSON.parse(
    JSON.stringify(value, (key, inner) =>
      ["server", "id", "file", "file_id", "offset"].includes(key) ? undefined : inner,
    ),
  );

async function parsed(path, options = {}) {
  const rows = [];
  for await (const part of parseLogs([path], { tz: "UTC", ...options })) rows.push(...part);
  return rows;
}

async function resultOf(server) {
  return placeless({ ...(await server.results()), events: await server.events() });
}

describe("the incident gives the same records and results", () => {
  let expected;
  beforeAll(async () => {
    const server = newServer();
    await server.ingest(capture("incident"));
    expected = await resultOf(server);
  });

  test.each(Object.keys(FORMS))("as %s, read twice", async (form) => {
    const [server, path] = [newServer(), folder(filesOf("incident", FORMS[form]))];
    await server.ingest(path, { year: 2026 });
    expect((await server.ingest(path, { year: 2026 })).records).toMatchObject({ audit: 0, error: 0, general: 0 });
    expect(await resultOf(server)).toEqual(expected);
  });

  test.each(["RFC 5424", "CRI, with split lines"])("as %s, all in one file that grows", async (form) => {
    const [server, path] = [newServer(), folder()];
    const bytes = Buffer.concat(Object.values(filesOf("incident", FORMS[form])));
    for (let step = 0; step < 7; step++) {
      appendFileSync(join(path, "all.log"), bytes.subarray((step * bytes.length) / 7, ((step + 1) * bytes.length) / 7));
      await server.ingest(path);
    }
    expect(await resultOf(server)).toEqual(expected);
  });
});

test.each(["a byte-order mark and CRLF", "journal JSON", "Docker, with split lines", "CRI, with split lines"])(
  "names that pose as records stay names in %s",
  async (form) => {
    expect(placeless(await parsed(folder(filesOf("awkward", FORMS[form]))))).toEqual(
      placeless(await parsed(capture("awkward"))),
    );
  },
);

const summary = (rows) => rows.map(({ server, log, text }) => `${server} ${log} ${text}`);

test("a line of the other stream between the pieces of a split one", async () => {
  const [first, second] = [note(0, "first, which is split"), general(0, 4, "DO 1")];
  const lines = [`stderr P ${first.slice(0, 35)}`, `stdout F ${second}`, `stderr F ${first.slice(35)}`].map(
    (line) => `2026-03-02T10:00:00Z ${line}`,
  );
  expect(summary(await parsed(folder({ "c.log": lines }), { server: "a" }))).toEqual([
    "a error first, which is split",
    "a general DO 1",
  ]);
});

test("journalctl's text: remarks, a container's tag, and indented lines", async () => {
  const head = "Mar 02 10:00:00 host1 3f9c1e2ab7d0[812]: ";
  const lines = [
    "-- Boot 5e1f --",
    head + ready(0),
    `${" ".repeat(head.length)}Version: '10.11'`,
    "Mar 02 10:00:01 host1 kernel: [Note] oom",
    head + plugin(1, STOPPED),
  ];
  expect(summary(await parsed(folder({ journal: lines }), { server: "a" }))).toEqual([
    "a error mariadbd: ready for connections.\nVersion: '10.11'",
    `a error server_audit: ${STOPPED}`,
  ]);
});

test("each machine in a central syslog is a server", async () => {
  const from = (host, tag, text) => `2026-03-02T10:00:00Z ${host} ${tag}: ${text}`;
  const lines = [
    from("web", "nginx", "hello"),
    from("east", "mariadbd", note(0, "e")),
    from("west", "mariadbd", note(0, "w")),
    from("east", "mysql-server_auditing", "info east.example,u,h,1,2,READ,d,t,"),
  ];
  const path = folder({ syslog: lines });
  expect(summary(await parsed(path)).sort()).toEqual(["east.example audit t", "east.example error e", "west error w"]);
  expect((await newServer().ingest(path)).records).toMatchObject({ audit: 1, error: 2, general: 0 });
});

test("a central syslog gives each machine the records that its own file would", async () => {
  const hosts = ["db1", "db10", "db2"];
  const linesOf = (at) => {
    const prefix = `2026-03-02T10:00:00Z ${hosts[((at * at) % 7) % 3]} mariadbd[7]: `;
    const more = at % 5 === 0 ? [`${" ".repeat(prefix.length)}more of ${at}`] : [];
    return [`${prefix}${note(0, `line ${at} names db1 and db2 ${"x".repeat(at % 90)}`)}`, ...more];
  };
  const entries = Array.from({ length: 6000 }, (_, at) => linesOf(at));
  const central = summary(await parsed(folder({ syslog: entries })));
  for (const host of hosts) {
    const own = summary(await parsed(folder({ syslog: entries.filter(([line]) => line.split(" ")[1] === host) })));
    expect(own.length).toBeGreaterThan(800);
    expect(central.filter((row) => row.startsWith(`${host} `))).toEqual(own.map((row) => row.replace(/^\S+/, host)));
  }
});

test("a file with more than 1,000 machines is refused", async () => {
  const syslog = Array.from({ length: 1001 }, (_, at) => `2026-03-02T10:00:00Z db${at} mariadbd: ${note(0, "e")}`);
  await expect(parsed(folder({ syslog }))).rejects.toThrow("more than 1,000 machines");
});

test("syslog's missing year comes from --year, from MariaDB's own stamps, or with a warning from the file", async () => {
  const records = ["Dec 31 23:59:59", "Jan  1 00:00:01"].map(
    (stamp) => `${stamp} mysql-server_auditing:  db1,u,h,1,0,CONNECT,,,0`,
  );
  const warnings = [];
  const years = async (lines, options) => {
    const path = join(folder({ syslog: lines }), "syslog");
    utimesSync(path, new Date("2025-01-05"), new Date("2025-01-05"));
    const rows = await parsed(path, { ...options, notices: { warn: (text) => warnings.push(text) } });
    return rows.filter(({ log }) => log === "audit").map(({ time }) => time.slice(0, 4));
  };
  expect(await years(records, { year: 2019 })).toEqual(["2019", "2020"]);
  expect(await years(["Dec 30 10:00:00 mariadbd[7]: 2021-12-30 10:00:00 0 [Note] x", ...records])).toEqual([
    "2021",
    "2022",
  ]);
  expect(warnings).toEqual([]);
  expect(await years(records)).toEqual(["2024", "2025"]);
  expect(warnings).toEqual([expect.stringContaining("give --year")]);
});

test("a general log written into the error log's file", async () => {
  const lines = [
    starting(0),
    HEADER,
    ready(0),
    generalConnect(1, 4, "app"),
    general(null, 4, "SELECT\n1"),
    plugin(2, STOPPED),
    general(null, 4, "DO 2"),
  ];
  const rows = await parsed(folder({ "both.log": lines }));
  expect(rows.map(({ log, user }) => `${log} ${user}`)).toEqual([
    "error ",
    "error ",
    "error ",
    "general app",
    "general app",
    "general app",
  ]);
  expect(rows[4].text).toBe("SELECT\n1");
});

test("a plain log holds no other, whatever its names and statements imitate", async () => {
  const denied = note(
    1,
    `Access denied for user 'x'@'h' (using password: NO)\n${auditConnect(1, 9)}\n${general(1, 9, "BEGIN")}\n'@'h' (using password: NO)`,
    "Warning",
  );
  const path = folder({
    "e.log": [boot(0), denied],
    "g.log": [HEADER, general(0, 4, `SELECT '\n${plugin(1, STOPPED)}\n'`)],
  });
  expect((await parsed(path)).map(({ log, file }) => `${log} ${file.slice(-5)}`)).toEqual([
    ...Array(5).fill("error e.log"),
    "general g.log",
  ]);
});

test("a syslog with none of MariaDB's lines is an error that shows its first line", async () => {
  await expect(parsed(join(folder({ syslog: textOf(["Mar  2 10:00:00 h cron[1]: run"]) }), "syslog"))).rejects.toThrow(
    "It begins: Mar  2 10:00:00 h cron[1]: run",
  );
});

test.each([
  ["padded lines and a line of spaces", (text) => `${text.replaceAll("\n", "  \n")}   \n`],
  ["no-break spaces in runs", (text) => text.replaceAll("  ", " \u00a0")],
])("a copy from a terminal or a web page gives the same fields: %s", async (_, copied) => {
  const fieldsOf = async (path) => {
    const rows = [];
    for await (const part of parseLogs([path], { tz: "UTC", server: "db1" })) rows.push(...part);
    return rows.map(({ time, operation, user, connection_id, retcode }) => [
      time,
      operation,
      user,
      connection_id,
      retcode,
    ]);
  };
  for (const name of ["server_audit.log", "error.log", "general.log"]) {
    const path = join(capture("incident"), name);
    const copy = copied(readFileSync(path, "utf8"));
    expect(await fieldsOf(folder({ [name]: copy }))).toEqual(await fieldsOf(path));
  }
});

describe("what could be misread", () => {
  const syslog = (tag, text, host = "host1") => `2026-03-02T10:00:00+00:00 ${host} ${tag}: ${text}`;
  const logsOf = async (lines) => {
    const server = newServer();
    await server.ingest(folder({ log: lines }));
    return (await server.events("log")).map(({ log }) => log);
  };

  test("audit records among an error log's lines are audit records, but not those that a deadlock's statement quotes", async () => {
    const records = [1, 2, 3].map((second) => auditConnect(second, second));
    expect(await logsOf([note(0, "a"), records, note(4, "b")])).toEqual(["audit", "audit", "audit", "error", "error"]);
    const dump = [
      note(0, "InnoDB: "),
      "MariaDB thread id 9, OS thread handle 1, query id 2 h app",
      "DO '",
      records,
      "'",
    ];
    expect(await logsOf([dump, note(4, "b")])).toEqual(["error", "error"]);
  });

  test("other programs' lines that look like ours are not", async () => {
    const others = [
      syslog("sudo", "ops : COMMAND=/bin/grep db1,root,localhost,3,0,CONNECT,,,0"),
      syslog("web", "2026-03-02 10:00:00 47 [error] timed out"),
    ];
    expect(await logsOf([syslog("mariadbd[7]", note(0, "a")), ...others])).toEqual(["error"]);
  });

  test("each service of docker compose is a server", async () => {
    const lines = ["one", "two"].flatMap((service) => boot(0).map((line) => `${service}  | ${line}`));
    expect((await store.ingest([folder({ log: lines })], { tz: "UTC" })).map(({ server }) => server)).toEqual([
      "one",
      "two",
    ]);
  });

  test("a machine keeps its name when a second appears in its syslog", async () => {
    const path = join(folder({ log: [syslog("mariadbd[7]", note(77, "first"), "early")] }), "log");
    const [{ server }] = await store.ingest([path], { tz: "UTC" });
    appendFileSync(path, `${syslog("mariadbd[7]", note(78, "second"), "late")}\n`);
    expect(await store.ingest([path], { tz: "UTC" })).toMatchObject([
      { server, records: { error: 0 } },
      { server: "late", records: { error: 1 } },
    ]);
  });

  test("a message that journalctl left out is log-lost", async () => {
    const entry = (MESSAGE) => JSON.stringify({ __CURSOR: "s=1", SYSLOG_IDENTIFIER: "mariadbd", MESSAGE });
    expect((await evaluateLogs({ audit: [auditConnect(1, 1), null, auditConnect(5, 2)].map(entry) })).found).toEqual([
      ["log-lost", 1, 5],
    ]);
  });

  test("a general log with fractions of seconds shows what ran in a gap's first second", async () => {
    const row = (time, sql) => `"2026-03-02 10:00:${time}","root[root] @ localhost []",4,1,"Query","${sql}"`;
    const { findings } = await evaluateLogs({
      error: [boot(0), plugin(10, STOPPED), plugin(20, LOGGING)],
      general: [
        row("10.800000", "SET GLOBAL server_audit_logging=0"),
        row("10.900000", "DO 1"),
        row("20.100000", "SET GLOBAL server_audit_logging=1"),
      ],
    });
    expect(findings.find(({ rule }) => rule === "audit-stopped").summary).toBe(
      "audit logging switched off by root@localhost; 1 statement ran unaudited",
    );
  });

  test("the audit log tells in which pass of the repeated hour the error log's lines were printed", async () => {
    const at = (face, line) =>
      line
        .replace(/^20260302 10:00:00/, `20261025 ${face}`)
        .replace(/^260302 10:00:00/, `261025 ${face}`)
        .replace(/^2026-03-02 10:00:00/, `2026-10-25 ${face}`);
    const server = newServer();
    const switched = (face, id, value) => at(face, auditQuery(0, 4, id, `SET GLOBAL server_audit_logging=${value}`));
    await server.ingest(
      folder({
        "error.log": [
          boot(0).map((line) => at("01:00:00", line)),
          at("02:10:00", plugin(0, STOPPED)),
          at("02:20:00", plugin(0, LOGGING)),
        ],
        "audit.log": [
          at("02:50:00", auditQuery(0, 4, 1, "DO 1")),
          switched("02:10:00", 2, 0),
          switched("02:20:00", 3, 1),
        ],
      }),
      { tz: "Europe/Berlin" },
    );
    const { findings, coverage } = await server.results();
    expect(findings.filter(({ rule }) => rule === "audit-stopped")).toMatchObject([
      { start: "2026-10-25T01:10:00Z", end: "2026-10-25T01:20:00Z" },
    ]);
    expect(coverage.map(({ state }) => state)).toEqual(["audited", "unaudited"]);
  });
});
