import { crc32 } from "node:zlib";
import { expect, test } from "vitest";
import { checksumOf } from "../../src/parsers/binlog/checksum.js";
import { endOfIntactRun } from "../../src/parsers/binlog/intact-run.js";
import { binlogStartOf } from "../../src/parsers/binlog/recognise.js";
import { viewOf } from "../../src/util/bytes.js";
import { eventsIn, PASSWORD, ROW_MARKER, sample, seal } from "../support/binlog.js";
import { parse } from "../support/parse.js";

const SAMPLES = ["row-11.8", "statement-10.11"];
const [XID, GTID] = [16, 162];
const isDamage = ({ operation }) => operation === "UNPARSED";

test("the checksum is zlib's at every length, also in two parts", () => {
  const bytes = sample("row-11.8");
  for (let end = 3; end < 500; end++)
    expect(checksumOf(viewOf(bytes), 3, end, checksumOf(viewOf(bytes), 0, 3)) >>> 0).toBe(
      crc32(bytes.subarray(0, end)),
    );
});

test.each(SAMPLES)("the events of %s pass one check together, unless one is damaged", (name) => {
  const bytes = sample(name);
  expect(endOfIntactRun(viewOf(bytes), 4, 0)).toBe(bytes.length);
  expect(bytes).toEqual(sample(name));
  bytes[eventsIn(bytes)[9].next - 5] ^= 1;
  expect(endOfIntactRun(viewOf(bytes), 4, 0)).toBe(4);
});

test.each(SAMPLES)("%s gives the same records with a restart after every byte", (name) => {
  const bytes = sample(name);
  expect(parse("binlog", bytes, { cuts: [...bytes.keys()] })).toEqual(parse("binlog", bytes));
});

test("a transaction gives no record until it is whole, and then all have its xid", () => {
  const bytes = sample("statement-10.11");
  const [events, all] = [eventsIn(bytes), parse("binlog", bytes)];
  const update = all.find(({ verb }) => verb === "UPDATE");
  const begin = events.findLast(({ type, start }) => type === GTID && start < update.offset);
  const commit = events.find(({ type, start }) => type === XID && start > update.offset);
  const before = all.filter(({ offset }) => offset < begin.start);
  for (let end = begin.start; end < commit.next; end += 7)
    expect(parse("binlog", bytes.subarray(0, end))).toEqual(before);
  const own = parse("binlog", bytes.subarray(0, commit.next)).slice(before.length);
  expect(own.map(({ verb }) => verb)).toEqual(["UPDATE", "UPDATE", "DELETE", "DELETE", "COMMIT"]);
  expect(new Set(own.map(({ queryId }) => queryId))).toEqual(new Set([bytes.readUInt32LE(commit.start + 19)]));
});

test.each(SAMPLES)("in %s, damage to any byte is reported, and costs one transaction at most", (name) => {
  const bytes = sample(name);
  const [events, all] = [eventsIn(bytes), parse("binlog", bytes)];
  const starts = events.filter(({ type }) => type === GTID).map(({ start }) => start);
  for (const { start, next } of events.slice(1, -1)) {
    const goesOn = starts.find((each) => each >= next) ?? events.at(-1).start;
    for (const at of [start, start + 4, start + 9, start + 11, start + 12, start + 13, next - 5, next - 1]) {
      const damaged = Buffer.from(bytes);
      damaged[at] ^= 0x10;
      const records = parse("binlog", damaged);
      const later = (list) => list.filter(({ offset }) => offset >= goesOn).map(({ offset, text }) => offset + text);
      expect(records.some(isDamage), `byte ${at}`).toBe(true);
      expect(later(records), `byte ${at}`).toEqual(later(all));
      expect(records.map(({ text }) => text).join()).not.toMatch(new RegExp(`${ROW_MARKER}|${PASSWORD}`));
    }
  }
});

test("changes from another server are the replica's", () => {
  const bytes = sample("row-11.8");
  for (const event of eventsIn(bytes).slice(3, -1)) {
    bytes.writeUInt32LE(7, event.start + 5);
    seal(bytes, event);
  }
  expect(
    new Set(
      parse("binlog", bytes)
        .slice(1, -1)
        .map(({ user }) => user),
    ),
  ).toEqual(new Set(["<replication_slave>"]));
});

test("a file is recognised only once its first events are whole, and then always alike", () => {
  const bytes = sample("row-11.8");
  const start = binlogStartOf(bytes);
  expect(start).toMatchObject({ kind: "readable", headLength: eventsIn(bytes)[2].next });
  for (let end = 1; end < 400; end++)
    expect(binlogStartOf(bytes.subarray(0, end))).toEqual(end < start.headLength ? { kind: "unfinished" } : start);
});
