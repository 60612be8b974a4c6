import { join } from "node:path";
import { expect, test } from "vitest";
import { SigningKey } from "../../src/integrity/keys/signing-key.js";
import { opened, partsOf, shipped, signed } from "../support/envelopes.js";
import { auditQuery, textOf } from "../support/lines.js";
import { useScratch } from "../support/scratch.js";

const key = await SigningKey.create(join(useScratch().folder(), "key"));
const ship = (sql) => shipped(key, "db1", "audit", Buffer.from(textOf([auditQuery(0, 4, 1, sql)])));
const { envelope } = await ship("DO 1");

/** Where the columns of an envelope with one row begin. */
const [TIME, OFFSET, CLIENT] = [0, 8, 38];
const withEntry = (fields) => (content) => {
  content.link = key.sign({ ...JSON.parse(content.link.body), ...fields });
};

test.each([
  ["a time with a fraction", (_, columns) => columns.writeDoubleLE(0.5, TIME), "row 0 is no record"],
  ["an offset that is no number", (_, columns) => columns.writeDoubleLE(Number.NaN, OFFSET), "row 0 is no record"],
  ["a client that is not listed", (_, columns) => columns.writeInt32LE(9, CLIENT), "row 0 is no record"],
  ["a negative chain", withEntry({ chain: -1 }), "link.chain is not valid"],
  ["signed rows that are null", withEntry({ spans: [{ rows: [null] }] }), "link.spans.0.rows.0 is not valid"],
  ["millions of wrong items", (content) => Object.assign(content, { files: Array(1e6).fill({}) }), "files.0.fileId"],
  ["too many values", (content) => Object.assign(content, { more: Array(5e6).fill(0) }), "more values"],
])("a signed envelope with %s is refused", async (_, change, reason) => {
  const { content, columns } = partsOf(key, envelope);
  change(content, columns);
  await expect(opened(signed(key, JSON.stringify(content), columns))).rejects.toThrow(reason);
});

test("no room is made for rows that an envelope does not have", async () => {
  const { content } = partsOf(key, envelope);
  content.rows.length = content.steps[0].end = 20e6;
  const forged = signed(key, JSON.stringify(content), Buffer.alloc(20e6));
  const before = process.memoryUsage().arrayBuffers;
  await expect(opened(forged)).rejects.toThrow("fewer rows than it says");
  expect(process.memoryUsage().arrayBuffers - before).toBeLessThan(200e6);
});

test("a record that is larger than usual, and packs very well, still arrives", async () => {
  const sql = `DO '${"a,".repeat(10e6)}'`;
  expect((await opened((await ship(sql)).envelope)).batch.textAt(0) === sql).toBe(true);
});
