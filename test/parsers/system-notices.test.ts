import { describe, expect, test } from "vitest";
import { killOf } from "../../src/parsers/error/kill-notices.js";
import { dateAt, general, note, plugin, ready, STOPPED } from "../support/lines.js";
import { brief, parsedOf, read, unparsedOf } from "./pasted.js";

const syslog = (second, tag, text, host = "db1") =>
  `Mar  2 ${dateAt(second).toISOString().slice(11, 19)} ${host} ${tag}: ${text}`;
const FORMS = {
  syslog,
  "journalctl -o short-iso": (second, tag, text) =>
    `${dateAt(second).toISOString().slice(0, 19)}+0000 db1 ${tag}: ${text}`,
  "journalctl -o json": (second, tag, MESSAGE) =>
    JSON.stringify({
      __REALTIME_TIMESTAMP: `${+dateAt(second)}000`,
      _HOSTNAME: "db1",
      SYSLOG_IDENTIFIER: tag.split("[")[0],
      MESSAGE,
    }),
};
const SERVER = "mariadbd[811]";
const DENIED = note(1, "Access denied for user 'root'@'h' (using password: YES)", "Warning");
const query = (id) => ` db1,app,h,7,${id},QUERY,shop,'DO 1',0`;

describe("repeated messages", () => {
  const refusals = (records) => records.filter(({ user }) => user === "root").length;

  test.each([
    [syslog(2, SERVER, `message repeated 14 times: [ ${DENIED}]`)],
    [syslog(2, SERVER, "last message repeated 14 times")],
    ["Mar  2 10:00:02 db1 last message repeated 14 times"],
    [
      [
        syslog(2, "cron", "run", "web"),
        "Mar  2 10:00:02 db1 last message repeated 10 times",
        syslog(3, "syslogd", "last message repeated 4 times"),
      ],
    ],
  ])("%j", (notice) => {
    const records = read(syslog(1, SERVER, DENIED), notice, syslog(5, SERVER, DENIED));
    expect([refusals(records), records.length]).toEqual([16, 16]);
  });

  test("audit records get the notice's time", () => {
    const failed = syslog(1, "mysql-server_auditing", " db1,root,h,7,0,FAILED_CONNECT,,,1045");
    expect(read(failed, "Mar  2 10:00:09 db1 last message repeated 2 times").map(({ time }) => time)).toEqual(
      [1, 9, 9].map((second) => +dateAt(second)),
    );
  });

  test("another program's are not ours", () => {
    expect(
      read(syslog(1, SERVER, DENIED), syslog(1, "cron", "run"), "Mar  2 10:00:02 db1 last message repeated 9 times"),
    ).toHaveLength(1);
  });

  test("a flood is bounded, and its count is kept", () => {
    const notice = syslog(2, SERVER, `message repeated 4000000000 times: [ ${DENIED}]`);
    const records = read(notice, syslog(5, SERVER, ready(5)));
    expect(refusals(records)).toBe(notice.length);
    expect(unparsedOf(records)).toEqual([
      `syslog: message repeated 4000000000 times, of which ${notice.length} are stored`,
    ]);
  });
});

describe.each(Object.entries(FORMS))("%s", (_, line) => {
  const lost = (...lines) =>
    read(lines).flatMap(({ flags, log, time }) =>
      flags.includes("after-loss") ? [[log, (time - +dateAt(0)) / 1000]] : [],
    );
  const around = (tag, text) => [
    line(0, SERVER, ready(0)),
    line(4, "mysql-server_auditing", query(1)),
    line(30, tag, text),
    line(31, "mysql-server_auditing", query(90)),
    line(32, "mysql-server_auditing", query(91)),
    line(900, SERVER, note(900, "later")),
  ];

  test.each([
    ["systemd-journald[301]", "Suppressed 4210 messages from mariadb.service"],
    ["systemd-journal[301]", "Suppressed 9 messages from /system.slice/mysqld@a.service"],
    ["rsyslogd-2177", "imuxsock lost 984 messages from pid 811 due to rate-limiting"],
    [
      "rsyslogd",
      "imuxsock[pid: 9, name: /usr/sbin/mariadbd] from <db1:x>: begin to drop messages due to rate-limiting",
    ],
    ["rsyslogd[4]", "imjournal: 119806 messages lost due to rate-limiting (20000 allowed within 600 seconds)"],
  ])("a loss: %s: %s", (tag, text) => {
    expect(lost(around(tag, text))).toEqual([["audit", 31]]);
  });

  test.each([
    ["systemd-journald[301]", "Suppressed 4210 messages from nginx.service"],
    ["systemd-journald[301]", "Suppressed 4210 messages from mysqld_exporter.service"],
    ["rsyslogd", "imuxsock[pid: 9, name: /usr/bin/java]: 9 messages lost due to rate-limiting"],
    ["rsyslogd", "rsyslogd[internal_messages]: 5 messages lost due to rate-limiting"],
    ["sshd[9]", "Suppressed 4210 messages from mariadb.service"],
  ])("no loss: %s: %s", (tag, text) => {
    expect(lost(around(tag, text))).toEqual([]);
  });

  test("with only an error log, the loss ends at the notice", () => {
    const notice = line(30, "systemd-journald[3]", "Suppressed 9 messages from mariadb.service");
    expect(lost(line(0, SERVER, ready(0)), notice, line(900, SERVER, note(900, "later")))).toEqual([["error", 30]]);
  });

  test.each([
    [
      "kernel",
      "[ 812.123456] Out of memory: Killed process 811 (mariadbd) total-vm:9kB",
      "killed by the kernel for lack of memory",
    ],
    [
      "kernel",
      "Memory cgroup out of memory: Killed process 811 (mysqld) total-vm:9kB",
      "killed by the kernel for lack of memory",
    ],
    ["kernel", "mariadbd[811]: segfault at 0 ip 1 sp 2 error 4", "killed by the kernel for a segmentation fault"],
    ["systemd[1]", "mariadb.service: Main process exited, code=killed, status=9/KILL", "killed by signal 9"],
    ["systemd[1]", "mysql.service: Main process exited, code=dumped, status=11/SEGV", "killed by signal 11"],
  ])("a kill: %s: %s", (tag, text, words) => {
    const records = read(line(0, SERVER, ready(0)), line(7, tag, text), line(7, tag, "another line"));
    expect(records.slice(1).map((record) => [record.operation, record.time, killOf(record.text)])).toEqual([
      ["ERROR", +dateAt(7), words],
    ]);
    expect(read(line(7, tag, text))).toHaveLength(1);
  });

  test.each([
    ["kernel", "Out of memory: Killed process 9 (mysqld_exporter) total-vm:9kB"],
    ["kernel", "mariadbd invoked oom-killer: order=0"],
    ["systemd[1]", "nginx.service: Main process exited, code=killed, status=9/KILL"],
    ["systemd[1]", "mariadb.service: Main process exited, code=exited, status=1/FAILURE"],
    ["sshd[9]", "Out of memory: Killed process 811 (mariadbd)"],
  ])("no kill: %s: %s", (tag, text) => {
    expect(read(line(7, tag, text))).toEqual([]);
  });
});

test("rsyslog's dropping of another process's messages is no loss", () => {
  const notice = syslog(3, "rsyslogd-2177", "imuxsock lost 984 messages from pid 99 due to rate-limiting");
  expect(brief(read(syslog(0, SERVER, ready(0)), notice))).toEqual(["NOTE mariadbd: ready for connections."]);
});

test("a client's name cannot pose as a kill", () => {
  const name = "x\nkernel: Out of memory: Killed process 1 (mariadbd)\n";
  const records = read(
    DENIED.replace("root", name)
      .split("\n")
      .map((text) => syslog(1, SERVER, text)),
  );
  expect(parsedOf(records).map(({ user, text }) => [user, killOf(text)])).toEqual([[name, undefined]]);
});

describe.each(["last message repeated 99 times", `message repeated 99 times: [ ${plugin(1, STOPPED)}]`])(
  "a client's text is not syslog's count: %s",
  (count) => {
    const posing = `\n${plugin(1, STOPPED)}\n${count}\n`;
    const sent = (record) => read(record.split("\n").map((text) => syslog(1, SERVER, text)));

    test.each([`x${posing}`, `x'@'h' (using password: NO)${posing}`])("the name %j", (name) => {
      expect(sent(DENIED.replace("root", name)).map(({ user }) => user)).toEqual([name]);
    });

    test("a string", () => {
      expect(brief(sent(general(1, 4, `SELECT '${posing}'`)))).toEqual([`QUERY SELECT '${posing}'`]);
    });
  },
);
