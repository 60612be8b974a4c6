import { type EventColumns, NAME_COLUMNS, NUMBER_COLUMNS, type NumberColumn } from "../../model/event-columns.js";
import type { StreamKey } from "../../model/record.js";
import { NativeBlock } from "./native-block.js";

/** Rows of `event_rows`, of which the last `retracted` take stored ones back. The block shares the columns' buffers. */
export function eventBlock({ server, log }: StreamKey, columns: EventColumns, retracted = 0): NativeBlock {
  const { length, numbers, names, text } = columns;
  const block = new NativeBlock(length);
  const constant = new Uint8Array(length);
  block.dictionary("server", { codes: constant, values: [Buffer.from(server)] });
  block.dictionary("log", { codes: constant, values: [Buffer.from(log)] });
  for (const [name, [type]] of Object.entries(NUMBER_COLUMNS)) block.raw(name, type, numbers[name as NumberColumn]);
  for (const name of NAME_COLUMNS) block.dictionary(name, names[name]);
  block.raw("text", "String", text.bytes);
  block.raw("retracted", "Bool", new Uint8Array(length).fill(1, length - retracted));
  return block;
}
