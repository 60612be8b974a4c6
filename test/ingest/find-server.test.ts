import { once } from "node:events";
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { findServer } from "../../src/ingest/live/find-server.js";
import { readLogrotate } from "../../src/ingest/live/machine/logrotate-files.js";
import { readServerProcess } from "../../src/ingest/live/machine/server-process.js";
import { logrotateRuleFor } from "../../src/parsers/logrotate.js";

const root = mkdtempSync(join(tmpdir(), "dbwitness-find-"));
const [usual, other, none] = ["usual.sock", "other.sock", "none.sock"].map((name) => join(root, name));
const listeners = [createServer(), createServer()];
beforeAll(() => Promise.all([usual, other].map((path, at) => once(listeners[at].listen(path), "listening"))));
afterAll(() => {
  for (const listener of listeners) listener.close();
  rmSync(root, { recursive: true });
});

function file(name, text) {
  mkdirSync(dirname(join(root, name)), { recursive: true });
  writeFileSync(join(root, name), text);
  return join(root, name);
}

const find = (places) => findServer({ systemFiles: [], ownFiles: [], usualSockets: [none, usual], ...places });
const at = (socket, user = "") => `mariadb://${user}localhost?socket=${socket}`;

test("the server is found by the system's option files, and else at a usual socket", async () => {
  file("conf.d/50-server.cnf", `[mysqld]\nuser = mysql\nsocket = ${other}\n`);
  const system = file("my.cnf", `[client]\nport = 3306\n!includedir ${root}/conf.d\n`);
  expect(await find({ systemFiles: [join(root, "missing.cnf"), system] })).toEqual({ url: at(other) });
  expect(await find({})).toEqual({ url: at(usual) });
  expect(await find({ systemFiles: [system], socket: usual })).toEqual({ url: at(usual) });
  await expect(find({ usualSockets: [none] })).rejects.toThrow(`None of these is its socket: ${none}.`);
});

test("a server that the user has named is not swapped for one that runs", async () => {
  const own = file("own.cnf", `[client]\nsocket = ${none}\n`);
  for (const places of [{ socket: none }, { ownFiles: [own] }])
    await expect(find(places)).rejects.toThrow(`No server is at ${none}`);
});

test("the login comes from all files, and the password stays in its own", async () => {
  const systemFiles = [file("user.cnf", "[client]\nuser = a@b\n")];
  const own = file("password.cnf", "[client]\npassword = secret\n");
  expect(await find({ systemFiles, ownFiles: [own] })).toEqual({ url: at(usual, "a%40b@"), optionFile: own });
  const tcp = file("tcp.cnf", "[client]\nhost = ::1\nport = 3307\nssl\n");
  expect(await find({ ownFiles: [tcp] })).toEqual({ url: "mariadb://[::1]:3307", optionFile: tcp });
});

test.for([
  [1, "0::/system.slice/mariadb.service", "socket:[7]", "mariadb.service"],
  [2, "2:cpu:/\n1:name=systemd:/system.slice/system-mariadb.slice/mariadb@a.service", "", "mariadb@a.service"],
  [3, "0::/system.slice/mariadb.service", "/dev/null", undefined],
  [4, "0::/system.slice/docker-0a1b.scope", "socket:[7]", undefined],
  [5, "0::/user.slice/user-1000.slice/user@1000.service/app.slice/mariadb.service", "socket:[7]", undefined],
  [6, "0::/system.slice/cron.service", "", undefined],
  [7, "0::/", "pipe:[7]", undefined],
])("process %i in %j, with standard error at %j, logs to the journal of %s", async ([pid, cgroup, stderr, unit]) => {
  file(`proc/${pid}/cmdline`, "/usr/sbin/mariadbd\0--loose-log-error=x\0--defaults-file=/a.cnf\0");
  file(`proc/${pid}/cgroup`, `${cgroup}\n`);
  mkdirSync(join(root, `proc/${pid}/fd`));
  if (stderr) symlinkSync(stderr, join(root, `proc/${pid}/fd/2`));
  expect(await readServerProcess(file("pid", `${pid}\n`), join(root, "proc"))).toEqual({
    unit,
    commandLine: ["log_error", "defaults_file"],
    defaultsFile: "/a.cnf",
  });
});

test("a pid that is another program's says nothing of the server", async () => {
  file("proc/9/cmdline", "/sbin/init\0");
  expect(await readServerProcess(file("pid", "9\n"), join(root, "proc"))).toBeUndefined();
});

test("logrotate's config is read as logrotate reads it", async () => {
  file(
    "logrotate.d/mariadb",
    `# /commented/*.log {
/var/lib/mysql/mysqld.log /var/log/mysql/*.log {
  nocopytruncate
  postrotate
    /usr/bin/in-script {
    }
  endscript
}
"/srv/my db/audit.log"
/srv/(x)/[ab]?.log
{
  daily
}`,
  );
  file("logrotate.d/old.dpkg-old", "/old/*.log {\n}\n");
  const config = file("logrotate.conf", `copytruncate\ninclude ${root}/logrotate.d\ninclude ${root}/logrotate.conf\n`);
  const { logrotate } = await readLogrotate(config);
  const truncates = (path) => logrotateRuleFor(path, logrotate)?.truncates;
  expect(["/var/log/mysql/server_audit.log", "/srv/my db/audit.log", "/srv/(x)/a1.log"].map(truncates)).toEqual([
    false,
    true,
    true,
  ]);
  const spared = ["/var/lib/mysql/server_audit.log", "/var/log/mysql/audit/a.log", "/var/log/mysql/a.log.1"];
  for (const path of [...spared, "/commented/a.log", "/usr/bin/in-script", "/old/a.log", "/srv/x/a1.log"])
    expect(truncates(path), path).toBeUndefined();
  await expect(readLogrotate(none)).rejects.toThrow("does not exist");
});
