import { crc32 } from "node:zlib";
import { dateAt } from "./lines.js";

const [QUERY, FORMAT, XID, GTID] = [2, 15, 16, 162];

/** A binary log without checksums, with a transaction for each `{ second, text }`. One with `isDamaged` has a broken header. */
export function binlogOf(steps) {
  const parts = [Buffer.from("fe62696e", "hex")];
  let size = 4;
  const add = (second, type, body, isDamaged = false) => {
    const event = Buffer.concat([Buffer.alloc(19), body]);
    size += event.length;
    event.writeUInt32LE(dateAt(second) / 1000);
    event[4] = type;
    event.writeUInt32LE(event.length, 9);
    event.writeUInt32LE(isDamaged ? 1 : size, 13);
    parts.push(event);
    return event;
  };
  const version = Buffer.alloc(2 + 50 + 4 + 200);
  version.write("10.11.0-MariaDB", 2);
  const format = add(steps[0].second, FORMAT, version);
  format.writeUInt32LE(crc32(format.subarray(0, -4)), format.length - 4);
  steps.forEach(({ second, text, isDamaged }, at) => {
    add(second, GTID, Buffer.alloc(19));
    add(second, QUERY, Buffer.concat([Buffer.alloc(14), Buffer.from(text)]), isDamaged);
    add(second, XID, Buffer.from([at + 1, 0, 0, 0, 0, 0, 0, 0]));
  });
  return Buffer.concat(parts);
}
