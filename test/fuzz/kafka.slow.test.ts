import { deepStrictEqual, ok } from "node:assert";
import { createHash } from "node:crypto";
import { join } from "node:path";
import fc from "fast-check";
import { afterAll } from "vitest";
import { openSigningEngine } from "../../src/integrity/keys/store-key.js";
import { PartitionFeed } from "../../src/runtime/worker/partition-feed.js";
import { ChunkAssembler, chunksOf } from "../../src/sinks/kafka/chunks.js";
import { opened, partsOf, shipped, signed } from "../support/envelopes.js";
import { useScratch } from "../support/scratch.js";
import { bytesOf, edited, editsWith, place } from "./edits.js";
import { fuzz } from "./fuzz.js";
import { excerpt, LOG_WORDS, LOGS } from "./samples.js";

const engine = await openSigningEngine(join(useScratch().folder(), "store"), true);
const key = await engine.signingKey();
afterAll(() => engine.close());

const log = fc.constantFrom(...Object.keys(LOGS));

/** The reason is shown to the user. One of JavaScript's own errors means that a check is missing. */
function reasonOf(error) {
  if (error instanceof TypeError || error instanceof RangeError) throw error;
  return undefined;
}

fuzz(
  "chunks among damaged and unfinished ones",
  60,
  fc.record({
    sizes: fc.array(fc.integer({ min: 128, max: 3000 }), { minLength: 1, maxLength: 4 }),
    turns: fc.array(fc.record({ sender: fc.nat(3), repeats: fc.boolean(), noise: editsWith() }), { maxLength: 30 }),
  }),
  ({ sizes, turns }) => {
    const envelopeOf = (size, name) => Buffer.alloc(size, createHash("sha256").update(`${name}`).digest());
    const envelopes = sizes.map(envelopeOf);
    const queues = envelopes.map((envelope) => chunksOf(envelope, 300));
    const others = chunksOf(envelopeOf(900, "other"), 300);
    const [assembler, whole] = [new ChunkAssembler(), []];
    let offset = 0;
    const add = (value) => whole.push(assembler.add({ value, offset: offset++, time: 0 }));
    for (const [turn, { sender, repeats, noise }] of turns.entries()) {
      const chunk = queues[sender]?.shift();
      for (let times = repeats ? 2 : 1; chunk && times > 0; times--) add(chunk);
      try {
        add(bytesOf(edited(others[turn % others.length].toString("latin1"), noise)));
      } catch (error) {
        reasonOf(error);
      }
    }
    for (const chunk of queues.flat()) add(chunk);
    for (const envelope of envelopes)
      ok(
        whole.some((each) => each?.equals(envelope)),
        "each envelope arrives",
      );
  },
);

fuzz(
  "envelopes of damaged logs",
  30,
  fc.record({ log, line: place, edits: editsWith(LOG_WORDS), damage: editsWith() }),
  async ({ log, line, edits, damage }) => {
    const { envelope, records } = await shipped(key, "db1", log, bytesOf(edited(excerpt(LOGS[log], line), edits)));
    const withoutFile = ({ file: _, fileId: __, ...record }) => record;
    deepStrictEqual([...(await opened(envelope)).batch.records()].map(withoutFile), records.map(withoutFile));
    const damaged = bytesOf(edited(envelope.toString("latin1"), damage));
    ok(damaged.equals(envelope) || !(await opened(damaged).catch(reasonOf)), "a changed envelope is refused");
  },
);

const ODD_VALUES = [
  undefined,
  null,
  -1,
  0,
  0.5,
  1,
  2 ** 32,
  9e13,
  2 ** 53 - 1,
  1e300,
  "",
  "x",
  "\ud800",
  true,
  [],
  [null],
  {},
];
const changes = fc.array(fc.record({ at: place, value: fc.constantFrom(...ODD_VALUES) }), { maxLength: 2 });

function fieldsOf(json) {
  if (typeof json !== "object" || json === null) return [];
  return Object.keys(json)
    .slice(0, Array.isArray(json) ? 2 : undefined)
    .flatMap((name) => [[json, name], ...fieldsOf(json[name])]);
}

function changed(json, own) {
  for (const { at, value } of own) {
    const fields = fieldsOf(json);
    const [parent, name] = fields[at % fields.length];
    parent[name] = structuredClone(value);
  }
  return json;
}

const forgeries = fc.record({
  log,
  line: place,
  part: fc.oneof(
    fc.record({ content: changes }),
    fc.record({ entry: changes }),
    fc.record({ bytes: fc.array(fc.record({ at: place, byte: fc.constantFrom(0, 1, 0x43, 0x7f, 0x80, 0xff) })) }),
  ),
});

/** Anyone who can write to the topic can sign, so all that a shipper signs is signed again after the changes. */
async function forged(server, { log, line, part }) {
  const { envelope } = await shipped(key, server, log, bytesOf(excerpt(LOGS[log], line, 5)));
  const { content, columns } = partsOf(key, envelope);
  content.link = key.sign(changed(JSON.parse(content.link.body), part.entry ?? []));
  for (const { at, byte } of part.bytes ?? []) columns[at % (62 * content.rows.length || 1)] = byte;
  return signed(key, JSON.stringify(changed(content, part.content ?? [])), columns);
}

fuzz("signed envelopes with changed content", 200, forgeries, async (forgery) => {
  const { batch } = (await opened(await forged("db1", forgery)).catch(reasonOf)) ?? {};
  for (let row = 0; row < (batch?.length ?? 0); row++) {
    for (const name of ["time", "offset", "connectionId", "queryId"])
      ok(Number.isSafeInteger(batch[name][row]) && batch[name][row] >= 0, `${name} can be stored`);
    for (const [name, { values }] of Object.entries({
      client: batch.clients,
      database: batch.databases,
      digest: batch.digests,
    }))
      ok(batch[name][row] in values, `${name} is in its dictionary`);
  }
});

let servers = 0;

// A worker tries a failed write again without end, so one message that cannot be stored would stop its partition.
fuzz("a worker stores or rejects what is signed", 10, forgeries, async (forgery) => {
  const [server, place] = [`s${++servers}`, { topic: "logs", partition: servers }];
  const feed = new PartitionFeed(place, {
    ...{ engine, optionsFor: () => ({ onStored() {} }) },
    ...{ untilDone: (work) => work(), onRejected() {}, onForeign() {}, nextStoring: () => 0 },
  });
  const [value] = chunksOf(await forged(server, forgery), 1e6);
  await feed.store([{ ...place, key: server, value, offset: 0, time: Date.now() }]);
  await feed.servers.get(server)?.evaluate(true);
});
