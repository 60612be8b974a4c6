import { deepStrictEqual, ok } from "node:assert";
import fc from "fast-check";
import { binlogStartOf } from "../../src/parsers/binlog/recognise.js";
import { eventsIn, PASSWORD, ROW_MARKER, sample, seal } from "../support/binlog.js";
import { bytesOf, edited, editsWith, place } from "./edits.js";
import { fuzz } from "./fuzz.js";
import { checkedRecords } from "./records.js";

const FORMAT = { log: "binlog", wrapper: "none" };
const name = fc.constantFrom("row-11.8", "statement-10.11");
const cuts = fc.array(place, { maxLength: 5 });
const WORDS = ["\xfebin", "\xa2", "\xa0", "\x13", "\x02", "\0\0\0\0", "\xff\xff\xff\xff", "COMMIT"];

fuzz("the binary log, with its checksums", 150, fc.record({ name, edits: editsWith(WORDS), cuts }), (input) => {
  const whole = sample(input.name);
  const head = whole.subarray(0, eventsIn(whole)[0].next);
  const bytes = Buffer.concat([head, bytesOf(edited(whole.toString("latin1", head.length), input.edits))]);
  const texts = checkedRecords(FORMAT, bytes, input.cuts).map(({ text }) => text);
  ok(!texts.some((text) => text.includes(ROW_MARKER) || text.includes(PASSWORD)), "no row and no password is stored");
  binlogStartOf(bytesOf(edited(whole.toString("latin1", 0, 400), input.edits)));
});

// With right checksums, the damage reaches the code that reads each kind of event.
const byte = fc.oneof(fc.nat(255), fc.constantFrom(0, 255, 2, 4, 15, 16, 18, 19, 23, 38, 160, 162, 165, 166));
const change = fc.record({
  event: place,
  at: fc.oneof(fc.constant(4), fc.nat(60), place),
  byte,
  length: fc.option(fc.nat(40), { freq: 2 }),
});
fuzz(
  "the binary log, with odd events",
  300,
  fc.record({ name, changes: fc.array(change, { maxLength: 12 }), cuts }),
  (input) => {
    const whole = sample(input.name);
    const bodies = eventsIn(whole).map(({ start, next }) => whole.subarray(start, next - 4));
    for (const { event, at, byte, length } of input.changes) {
      const own = 1 + (event % (bodies.length - 2));
      bodies[own][at % bodies[own].length] = byte;
      if (length !== null) bodies[own] = bodies[own].subarray(0, 19 + length);
    }
    const bytes = Buffer.concat([whole.subarray(0, 4), ...bodies.flatMap((body) => [body, Buffer.alloc(4)])]);
    bodies.reduce((start, { length }) => {
      const next = start + length + 4;
      bytes.writeUInt32LE(length + 4, start + 9);
      bytes.writeUInt32LE(next, start + 13);
      seal(bytes, { start, next });
      return next;
    }, 4);
    deepStrictEqual(checkedRecords(FORMAT, bytes, input.cuts).at(-1).text, "binary log goes on in bin.000002");
  },
);
