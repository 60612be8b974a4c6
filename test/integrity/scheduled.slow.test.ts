import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { expect, test } from "vitest";
import { auditQuery, boot, dateAt, textOf } from "../support/lines.js";
import { objectsOf, tamper } from "../support/sites.js";
import { startReceiver } from "../support/watcher.mjs";
import { eventually, now, useWatching } from "../support/watching.js";

const { site, folder } = useWatching();
const statement = (second, id) => auditQuery(second, 4, id, `DO ${id}`);

test("watch signs quiet time, publishes heads, and verifies while it writes with no false alarm", async () => {
  const [logs, receiver] = [site({ "a.log": [statement(now(), 1)] }), await startReceiver()];
  const watcher = await logs.watch([
    logs.logs,
    "--sign-every",
    "1s",
    "--verify-every",
    "1s",
    "--head-webhook",
    receiver.url,
  ]);
  const seals = () =>
    logs.read((store) => store.query("SELECT JSONLength(body, 'spans') AS spans FROM seals ORDER BY sequence"));
  await eventually(async () => expect((await seals()).slice(0, 3)).toEqual([{ spans: 2 }, { spans: 0 }, { spans: 0 }]));

  let writing = true;
  const writer = (async () => {
    // In halves, so that unfinished lines are stored and then replaced.
    for (let id = 2; writing; id++)
      for (const half of textOf([statement(now(), id)]).match(/.{1,12}/gs))
        await setTimeout(20, appendFileSync(logs.path("a.log"), half));
  })();
  for (let round = 0; round < 15; round++) expect((await logs.read((store) => store.verify())).problems).toEqual([]);
  await setTimeout(2000);
  writing = false;
  await writer;
  expect(await watcher.stop()).toBe(0);

  const heads = join(folder(), "heads.jsonl");
  writeFileSync(heads, receiver.requests.map(({ body }) => body).join("\n"));
  await logs.read(async (store) => {
    const result = await store.verify({ heads: [heads], logs: [logs.logs] });
    expect([result.problems, result.unsignedBytes, result.heads > 2]).toEqual([[], 0, true]);
    expect(receiver.requests.at(-1).json.heads[0].sequence).toBe(result.links);
    const runs = await objectsOf(store.evidence("verifications"));
    expect([runs.length > 1, runs.filter(({ problems }) => problems > 0)]).toEqual([true, []]);
  });
});

test("a deleted record is an alert and unknown time, until it is put back", async () => {
  const start = now() - 30;
  const [logs, receiver] = [
    site({ "a.log": [1, 2, 3, 4].map((id) => statement(start + id, id)), "e.log": boot(start) }),
    await startReceiver(),
  ];
  await logs.read((store) => store.ingest([logs.logs], { tz: "UTC" }));
  const watchUntil = async (event) => {
    const watcher = await logs.watch([logs.logs, "--verify-every", "1s", "--webhook", receiver.url]);
    await eventually(() =>
      expect(receiver.requests.at(-1)?.json.alerts).toMatchObject([
        { event, finding: { rule: "evidence-tampered", severity: "critical" } },
      ]),
    );
    await watcher.stop();
    return (await logs.read((store) => store.coverage())).map(({ state }) => state);
  };
  await tamper(
    logs.location,
    "CREATE TABLE kept ENGINE = Log AS SELECT * FROM event_rows WHERE text = 'DO 2'",
    "ALTER TABLE event_rows DELETE WHERE text = 'DO 2'",
  );
  expect(await watchUntil("opened")).toEqual(["audited", "unknown", "audited"]);
  await tamper(logs.location, "INSERT INTO event_rows SELECT * FROM kept");
  expect(await watchUntil("closed")).toEqual(["audited"]);
});

test("watch applies the config file's retention once it has read the backlog", async () => {
  const logs = site({ "a.log": [auditQuery(0, 4, 1, "DO 1"), statement(now(), 2)] });
  const days = Math.floor((Date.now() - +dateAt(0)) / 86_400_000) - 35;
  const watcher = await logs.watch([
    logs.logs,
    "--config",
    join(folder({ "c.yaml": `retention: { all: ${days}d }` }), "c.yaml"),
  ]);
  await eventually(() => expect(watcher.log).toContain("Retention dropped 1 record of the audit log of db1."));
  expect(await logs.texts()).toEqual(["DO 2"]);
  expect((await logs.read((store) => store.verify())).problems).toEqual([]);
});
