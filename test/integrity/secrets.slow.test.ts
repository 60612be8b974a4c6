import { appendFileSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { auditQuery, general, HEADER, note, textOf } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";
import { inStore } from "../support/sites.js";

const { folder } = useScratch();
const SET = (password) => `SET PASSWORD = PASSWORD('${password}')`;
const syslog = (host, tag, line) => `2026-12-20T06:00:00+00:00 ${host} ${tag}: ${line}`;
const LOGS = {
  "a file of one line": (sql) => [auditQuery(1, 4, 2, sql)],
  "a line among others": (sql) => [auditQuery(1, 4, 1, "DO 1"), auditQuery(1, 4, 2, sql), auditQuery(2, 4, 3, "DO 2")],
  "many such lines": (sql) => Array.from({ length: 100 }, (_, at) => auditQuery(at, 4, at + 1, sql)),
  "the general log's last record": (sql) => [HEADER, general(1, 4, "DO 1"), general(2, 4, sql.replace(" = ", "\n=\n"))],
  "another log's line in the same file": (sql) => [
    ...[note(1, "one"), auditQuery(1, 4, 1, "DO 1"), auditQuery(1, 4, 2, sql)],
    ...[note(2, "two"), note(3, "three"), note(4, "four")],
  ],
  "another machine's line": (sql) =>
    ["db1", "db2", "db1", "db2", "db1"].map((host, at) =>
      syslog(host, "mysql-server_auditing", auditQuery(at, 4, at + 1, at === 3 ? sql : "DO 1").slice(18)),
    ),
};

/** All hashes of a store that a reader can work out from a guess of the logs. */
async function openHashesOf(logs, lines, options) {
  writeFileSync(join(logs, "a.log"), textOf(lines));
  return inStore(join(folder(), "store"), async (store) => {
    await store.ingest([logs], { tz: "UTC", ...options });
    expect((await store.verify({ logs: [logs] })).problems).toEqual([]);
    const rows = await store.query(
      `SELECT body AS text FROM seals UNION ALL SELECT data FROM checkpoints WHERE kind = 'file'`,
    );
    return rows.flatMap(({ text }) => text.match(/"(?:sha256|headHash|tailHash|fileId)":"?\w+/g) ?? []).sort();
  });
}

test.each(Object.entries(LOGS))("no open hash depends on a password in %s", async (_, linesOf) => {
  const logs = folder();
  const hashes = await openHashesOf(logs, linesOf(SET("hunter1")));
  expect(hashes.length).toBeGreaterThan(3);
  expect(await openHashesOf(logs, linesOf(SET("hunter2")))).toEqual(hashes);
});

test("nor on a literal that --mask-literals has masked", async () => {
  const logs = folder();
  const hashesFor = (pin) => openHashesOf(logs, [auditQuery(1, 4, 2, `SELECT '${pin}'`)], { maskLiterals: true });
  expect(await hashesFor(1234)).toEqual(await hashesFor(4321));
});

test("the key still shows an edit of the secret; without it the rest is checked, and verify says so", async () => {
  const [logs, location] = [folder({ "a.log": LOGS["a line among others"](SET("hunter1")) }), join(folder(), "store")];
  const file = join(logs, "a.log");
  const edit = (from, to) => writeFileSync(file, readFileSync(file, "utf8").replace(from, to));
  const key = await inStore(location, (store) => store.ingest([logs], { tz: "UTC" }).then(() => store.publicKey()));
  const verify = () => inStore(location, (store) => store.verify({ logs: [logs], publicKeys: [key] }));
  edit("hunter1", "hunter2");
  expect((await verify()).problems).toMatchObject([{ kind: "file" }]);
  renameSync(join(location, "signing.key"), join(folder(), "key"));
  const keyless = await verify();
  expect([keyless.problems, keyless.hiddenBytes > 0]).toEqual([[], true]);
  edit("DO 2", "DO 3");
  expect((await verify()).problems).toMatchObject([{ kind: "file" }]);
});

test("a file that begins and ends with secrets is known again as it grows", async () => {
  const logs = folder();
  await inStore(join(folder(), "store"), async (store) => {
    for (let at = 0; at < 4; at++) {
      appendFileSync(join(logs, "a.log"), textOf([auditQuery(at, 4, at + 1, SET(`secret${at}`))]));
      expect((await store.ingest([logs], { tz: "UTC" }))[0].records.audit).toBe(1);
    }
    expect((await store.verify({ logs: [logs] })).problems).toEqual([]);
  });
});
