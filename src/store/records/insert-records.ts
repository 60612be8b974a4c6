import { type EventColumns, NAME_COLUMNS, NUMBER_COLUMNS, type NumberColumn } from "../../model/event-columns.js";
import type { StreamKey } from "../../model/record.js";
import type { Engine } from "../engines/engine.js";
import { NativeBlock } from "./native-block.js";

/** Inserts rows of `event_rows`. The last `retracted` of them take stored rows back. */
export async function insertRecords(engine: Engine, { server, log }: StreamKey, columns: EventColumns, retracted = 0) {
  const { length, numbers, names, text } = columns;
  if (length === 0) return;
  const block = new NativeBlock(length);
  const constant = new Uint8Array(length);
  block.dictionary("server", { codes: constant, values: [Buffer.from(server)] });
  block.dictionary("log", { codes: constant, values: [Buffer.from(log)] });
  for (const [name, [type]] of Object.entries(NUMBER_COLUMNS)) block.raw(name, type, numbers[name as NumberColumn]);
  for (const name of NAME_COLUMNS) block.dictionary(name, names[name]);
  block.raw("text", "String", text.bytes);
  block.raw("retracted", "Bool", new Uint8Array(length).fill(1, length - retracted));
  await engine.insertNative("event_rows", block.columns, block.parts);
}
