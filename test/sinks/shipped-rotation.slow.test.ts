import { appendFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { expect, test } from "vitest";
import { closeAll, inOrder, openSources } from "../../src/ingest/files/open-logs.js";
import { StreamReader } from "../../src/ingest/streams/stream-reader.js";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { verifyStore } from "../../src/integrity/verify/store.js";
import { WallClock, zoneNamed } from "../../src/parsers/wall-clock.js";
import { ServerPipeline } from "../../src/runtime/stages/server-pipeline.js";
import { applyEnvelope } from "../../src/runtime/worker/apply-envelope.js";
import { signerOf, unpack } from "../../src/sinks/kafka/envelope.js";
import { checkedContent } from "../../src/sinks/kafka/envelope-schema.js";
import { KafkaWriter } from "../../src/sinks/kafka/kafka-writer.js";
import { newShipperState } from "../../src/sinks/kafka/outbox.js";
import { SILENT_LOGGER } from "../../src/util/logger.js";
import { auditQuery, textOf } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";
import { rotate } from "../support/watching.js";

// A shipper's writer and a worker's, with the envelopes handed over directly, so that every order of events can be tried.

const { folder } = useScratch();
const FEED = { topic: "t", partition: 0, shipped: true };

/** As release 0.1.0 sent them: one step for a file, under its last path. */
function asFirstRelease({ steps, ...envelope }) {
  const joined = [];
  for (const step of steps) {
    const last = joined.at(-1);
    if (last?.file.fileId === step.file.fileId) Object.assign(last, { ...step, opening: last.opening });
    else joined.push({ ...step });
  }
  return { ...envelope, steps: joined };
}

async function shipThrough(engine, server, actions, change) {
  const [logs, key, sent] = [folder(), { server, log: "audit" }, []];
  const writer = new KafkaWriter(newShipperState(key, "UTC"), {
    ...{ key: await engine.signingKey(), outbox: { write: async () => {} }, maskLiterals: false },
    ...{ send: async (envelope) => void sent.push(envelope), onSent() {} },
  });
  const context = { key, clock: new WallClock(zoneNamed("UTC")), logger: SILENT_LOGGER, onChunk() {} };
  const reader = new StreamReader({ ...context, stored: { files: async () => [...writer.files.values()] } }, writer);
  const [path, texts] = [join(logs, "audit.log"), []];
  const write = () => {
    for (const text of [`DO ${texts.length}`, `DO ${texts.length + 1}`])
      appendFileSync(path, textOf([auditQuery(texts.length, 4, texts.push(text), text)]));
  };
  const read = async () => {
    const sources = await openSources([logs], {});
    for (const source of inOrder(sources)) await reader.read(source);
    await closeAll(sources);
  };
  const steps = { write, read, send: () => writer.flush(), rotate: () => [write(), rotate(path, 99), write()] };
  for (const action of ["write", ...actions, "read", "send"]) await steps[action]();

  const pipeline = await ServerPipeline.open(engine, server, { feed: FEED, tz: "UTC" });
  for (const bytes of sent)
    await applyEnvelope(engine, pipeline, change(await unpack(bytes, signerOf(bytes), checkedContent)));
  const { findings } = await pipeline.evaluate();
  const stored = await engine.rows("SELECT text FROM events WHERE server = {server:String} ORDER BY time", { server });
  expect([stored.map(({ text }) => text), findings]).toEqual([texts, []]);
  expect((await verifyStore(engine, { server })).problems).toEqual([]);
}

test.each([
  ["this release", (envelope) => envelope],
  ["release 0.1.0", asFirstRelease],
])("a log that rotates at any moment under a shipper of %s is stored once, and verifies", async (_, change) => {
  const engine = await openSigningEngine(join(folder(), "store"), true);
  const actions = fc.array(fc.constantFrom("write", "read", "read", "rotate", "send"), { minLength: 4, maxLength: 14 });
  let count = 0;
  await fc
    .assert(
      fc.asyncProperty(actions, (each) => shipThrough(engine, `s${++count}`, each, change)),
      {
        seed: 1,
        numRuns: 10,
        endOnFailure: true,
        examples: [[["read", "rotate"]], [["read", "send", "write", "read", "rotate", "read", "rotate"]]],
      },
    )
    .finally(() => engine.close());
});

test("no other path passes for that of a rotation", async () => {
  const engine = await openSigningEngine(join(folder(), "store"), true);
  await shipThrough(engine, "db1", ["write"], (envelope) => envelope);
  await engine.execute("INSERT INTO event_rows SELECT * REPLACE ('/other/audit.log' AS file) FROM event_rows");
  expect((await verifyStore(engine, {})).problems).toMatchObject([{ kind: "changed" }, { kind: "changed" }]);
  await engine.close();
});
