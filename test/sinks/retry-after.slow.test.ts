import { execFile } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { retryAfterOf } from "../../src/sinks/alerts/retry-after.js";
import { MAIN } from "../support/cli.js";
import { boot, plugin, STOPPED } from "../support/lines.js";
import { eventually, now, useWatching } from "../support/watching.js";

const { site } = useWatching();

/** Refuses its first request with some headers, and notes when each request came. */
async function busyReceiver(headers) {
  const times = [];
  const server = createServer((request, response) => {
    request.resume();
    response.writeHead(...(times.push(performance.now()) === 1 ? [429, headers] : [200])).end();
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return { times, url: `http://127.0.0.1:${server.address().port}` };
}

const stopped = () => site({ "error.log": [boot(now() - 60), plugin(now() - 9, STOPPED)] });
const NOON = "Sun, 06 Nov 1994 12:00:00 GMT";

test.each([
  ["120", 120],
  ["1.5", 1.5],
  ["99999999999999999999", 300],
  ["Sun, 06 Nov 1994 12:00:30 GMT", 30],
  ["Sunday, 06-Nov-94 12:00:30 GMT", 30],
  ["Sun Nov  6 12:00:30 1994", 30],
  ["Sun, 06 Nov 1994 11:00:00 GMT", 0],
  ["-5", 0],
  ["soon 2030", 0],
])("Retry-After: %s is a wait of %d s", (value, seconds) => {
  expect(retryAfterOf(new Headers({ "retry-after": value }), Date.parse(NOON))).toBe(seconds * 1000);
});

test.each([
  ["--webhook", { "retry-after": "2" }],
  ["--slack", { date: NOON, "retry-after": NOON.replace(":00 ", ":02 ") }],
])("%s is left alone for as long as it asks: %j", async (flag, headers) => {
  const [logs, { times, url }] = [stopped(), await busyReceiver(headers)];
  const watcher = await logs.watch([logs.logs, flag, url]);
  await eventually(() => expect(times).toHaveLength(2));
  expect(times[1] - times[0]).toBeGreaterThan(1900);
  expect(watcher.log).toContain("HTTP status 429. Trying again in 2 s.");
});

test("a long wait is cut to five minutes and holds at SIGTERM, and the alert follows after the next start", async () => {
  const [logs, { times, url }] = [stopped(), await busyReceiver({ "retry-after": "86400" })];
  const watcher = await logs.watch([logs.logs, "--webhook", url]);
  await eventually(() => expect(watcher.log).toContain("Trying again in 300 s."));
  expect([await watcher.stop(), times.length]).toEqual([0, 1]);
  await (await logs.watch([logs.logs, "--webhook", url])).stop();
  expect(times).toHaveLength(2);
});

test("watch and ingest wait as long as the webhook for chain tips asks", async () => {
  const [logs, ofWatch, ofIngest] = [
    stopped(),
    await busyReceiver({ "retry-after": "3" }),
    await busyReceiver({ "retry-after": "1" }),
  ];
  const config = ({ url }) => {
    writeFileSync(`${logs.location}.yaml`, JSON.stringify({ integrity: { sign_every: "1s", head_webhook: { url } } }));
    return ["--config", `${logs.location}.yaml`];
  };
  await promisify(execFile)(process.execPath, [
    MAIN,
    "ingest",
    logs.logs,
    "--store",
    logs.location,
    ...config(ofIngest),
  ]);
  expect(ofIngest.times[1] - ofIngest.times[0]).toBeGreaterThan(900);
  await logs.watch([logs.logs, ...config(ofWatch)]);
  await eventually(() => expect(ofWatch.times[1] - ofWatch.times[0]).toBeGreaterThan(2900));
});
