import { appendFileSync, cpSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { SigningKey } from "../../src/integrity/keys/signing-key.js";
import { auditQuery, textOf } from "../support/lines.js";
import { capture, useScratch } from "../support/scratch.js";
import { copyOf, inStore, tamper } from "../support/sites.js";

const { folder } = useScratch();
const original = join(folder(), "store");
const INCIDENT = capture("incident");
const ingest = (location, logs, options = {}) =>
  inStore(location, (store) => store.ingest([logs], { tz: "UTC", ...options }).then(() => store.findings()));
const problemsOf = async (location) => (await inStore(location, (store) => store.verify())).problems;
const isTampering = ({ rule }) => rule === "evidence-tampered";

let findings;
beforeAll(async () => {
  findings = await ingest(original, INCIDENT);
});

const editState = (kind, value) => `ALTER TABLE checkpoint_rows UPDATE data = ${value} WHERE kind = '${kind}'`;
test.each([
  ["a deleted state event", "ALTER TABLE signal_rows DELETE WHERE kind = 'logging-stopped'"],
  ["all state events, deleted", "TRUNCATE TABLE signal_rows"],
  ["an edited state event", "ALTER TABLE signal_rows UPDATE data = replaceAll(data, 'root', 'app') WHERE 1"],
  ["an added state event", "INSERT INTO signal_rows SELECT * REPLACE (time + 1 AS time) FROM signal_rows LIMIT 1"],
  ["an edited stream", editState("stream", `replace(data, '"rescanDue":false', '"rescanDue":false,"x":1')`)],
  ["a stream without its signature", editState("stream", `replaceRegexpOne(data, ',"signature":"[^"]*"', '')`)],
  ["a deleted stream", "ALTER TABLE checkpoint_rows DELETE WHERE kind = 'stream' AND log = 'error'"],
  [
    "an exception put into the settings",
    editState("server", `replace(data, '"rules":{}', '"rules":{"privilege-change":{"except":{"users":["*"]}}}')`),
  ],
  [
    "settings that pose as those of release 0.1.0",
    "ALTER TABLE checkpoint_rows DELETE WHERE kind = 'answers'",
    editState(
      "server",
      `replace(replaceRegexpOne(data, ',"version":2,"signature":"[^"]*"', ''), '"rules":{}', '"rules":{"audit-stopped":{"severity":"low"}}')`,
    ),
  ],
  [
    "a deleted stream, with the results' signature",
    "ALTER TABLE checkpoint_rows DELETE WHERE kind = 'answers' OR (kind = 'stream' AND log = 'error')",
  ],
  [
    "all that tells of a server's results, deleted",
    "ALTER TABLE checkpoint_rows DELETE WHERE kind IN ('server', 'answers')",
    ...["finding", "coverage", "transaction"].map((table) => `TRUNCATE TABLE ${table}_rows`),
  ],
  ["deleted settings", "ALTER TABLE checkpoint_rows DELETE WHERE kind = 'server'"],
])("%s fails verify, hides nothing from the next evaluation, and leaves a finding", async (_, ...sql) => {
  const location = copyOf(original, folder());
  await tamper(location, ...sql);
  const kinds = new Set((await problemsOf(location)).map(({ kind }) => kind));
  expect([...kinds].filter((kind) => kind !== "answers" || !sql.join().includes("answers"))).toEqual(["state"]);
  const after = await ingest(location, INCIDENT, { transactionFloor: 6 });
  expect(after.filter((each) => !isTampering(each))).toEqual(findings);
  expect(after.find(isTampering)).toMatchObject({ severity: "critical" });
  expect(await problemsOf(location)).toEqual([]);
});

test("an older state that is put back is found, although it was signed", async () => {
  const [logs, location] = [folder(), join(folder(), "store")];
  for (let at = 0; at < 3; at++) {
    appendFileSync(join(logs, "audit.log"), textOf([auditQuery(at, 4, at + 1, "DO 1")]));
    await ingest(location, logs);
    if (at === 0) await tamper(location, "CREATE TABLE old ENGINE = Log AS SELECT * FROM checkpoint_rows FINAL");
  }
  await tamper(location, "INSERT INTO checkpoint_rows SELECT * FROM old WHERE kind = 'stream'");
  expect(await problemsOf(location)).toMatchObject([{ kind: "state", detail: expect.stringContaining("put back") }]);
});

test("state that another key has signed stays plain after our next write", async () => {
  const location = copyOf(original, folder());
  const [ours, theirs] = [join(folder(), "key"), join(folder(), "key")];
  cpSync(join(location, "signing.key"), ours);
  await SigningKey.create(theirs);
  for (const key of [theirs, ours]) await inStore(location, (store) => store.ingest([INCIDENT]), { key });
  const { problems } = await inStore(location, (store) => store.verify(), { key: ours });
  expect(problems).toMatchObject([{ kind: "key", detail: expect.stringContaining("saved state") }]);
});
