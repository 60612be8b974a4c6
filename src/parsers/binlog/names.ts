import { viewOf } from "../../util/bytes.js";
import { Dictionary } from "../../util/dictionary.js";
import type { Table } from "./changed-tables.js";

const MOST_NAMES = 20_000;

/** A length, the database and a NUL; then the same for the table. */
function readTable(bytes: Buffer): Table {
  const name = (bytes[0] ?? 0) + 3;
  return [bytes.toString("utf8", 1, name - 2), bytes.toString("utf8", name)];
}

/** The same few names come in nearly every event, so each is decoded, and encoded, only once. */
export class Names {
  private readonly tables = new Dictionary<Table>(["", ""]);
  private readonly encoded = new Map<string, DataView>();

  /** The names that begin at `start` in a Table_map event. Undefined if they reach beyond `limit`. */
  tableAt(view: DataView, start: number, limit: number): Table | undefined {
    const nameLength = start < limit ? start + view.getUint8(start) + 2 : limit;
    const end = nameLength < limit ? nameLength + 1 + view.getUint8(nameLength) : Infinity;
    if (end > limit) return undefined;
    if (this.tables.values.length > MOST_NAMES) this.tables.clear();
    return this.tables.at(this.tables.codeOfBytes(view, start, end, readTable));
  }

  bytesOf(name: string): DataView {
    let bytes = this.encoded.get(name);
    if (bytes) return bytes;
    if (this.encoded.size > MOST_NAMES) this.encoded.clear();
    bytes = viewOf(Buffer.from(name));
    this.encoded.set(name, bytes);
    return bytes;
  }
}
