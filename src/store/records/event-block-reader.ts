import { type EventColumns, NAME_COLUMNS, type Names, NUMBER_COLUMNS } from "../../model/event-columns.js";
import { TextColumn } from "../../model/text-column.js";
import { viewOf } from "../../util/bytes.js";
import { CODE_ARRAYS } from "./native-block.js";

/** What to select from `event_rows` for `eventBlocks`. */
export const BLOCK_COLUMNS = [...Object.keys(NUMBER_COLUMNS), ...NAME_COLUMNS, "text"].join(", ");

class UnfinishedBlock extends Error {}

/** Reads blocks of ClickHouse's Native format that hold `BLOCK_COLUMNS`. */
class BlockReader {
  at = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly texts: TextColumn,
  ) {}

  block(): EventColumns | undefined {
    this.varint();
    const length = this.varint();
    const column = <Value>(read: () => Value) => {
      // Its name and its type.
      for (let skipped = 0; skipped < 2; skipped++) this.take(this.varint());
      return length > 0 ? read() : undefined;
    };
    const numbers = Object.entries(NUMBER_COLUMNS).map(([name, [, width]]) => [
      name,
      column(() => this.take(width * length)),
    ]);
    const names = NAME_COLUMNS.map((name) => [name, column(() => this.names(length))]);
    const text = column(() => this.text(length));
    return text && { length, numbers: Object.fromEntries(numbers), names: Object.fromEntries(names), text };
  }

  private names(length: number): Names {
    const header = this.take(24);
    const values = Array.from({ length: header.readUInt32LE(16) }, () => this.take(this.varint()));
    this.take(8);
    const codes = new (CODE_ARRAYS[header.readUInt8(8)] ?? Uint32Array)(length);
    this.take(codes.byteLength).copy(new Uint8Array(codes.buffer));
    return { codes, values };
  }

  private text(length: number): EventColumns["text"] {
    const { texts, bytes } = this;
    const source = viewOf(bytes);
    const ends = new Int32Array(length);
    texts.truncate(0);
    for (let row = 0; row < length; row++) {
      const size = this.varint();
      const end = this.at + size;
      if (end > bytes.length) throw new UnfinishedBlock();
      texts.reserve(size);
      const { view } = texts;
      // Most texts are so short that a call to copy them would cost more than this.
      let [from, to] = [this.at, texts.draftStart];
      for (; from + 4 <= end; from += 4, to += 4) view.setInt32(to, source.getInt32(from, true), true);
      while (from < end) view.setUint8(to++, source.getUint8(from++));
      [this.at, texts.draftEnd] = [end, to];
      ends[row] = texts.accept();
    }
    return { bytes: texts.encoded(), ends };
  }

  private take(size: number): Buffer {
    this.at += size;
    if (this.at > this.bytes.length) throw new UnfinishedBlock();
    return this.bytes.subarray(this.at - size, this.at);
  }

  private varint(): number {
    for (let value = 0, scale = 1; ; scale *= 0x80) {
      const byte = this.bytes[this.at++];
      if (byte === undefined) throw new UnfinishedBlock();
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }
}

/** The blocks in a result, however its bytes are divided. Each is valid only until the next is asked for. */
export async function* eventBlocks(result: AsyncIterable<Buffer>): AsyncGenerator<EventColumns> {
  const texts = new TextColumn();
  let [pending, size, retryAtSize] = [[] as Buffer[], 0, 0];
  function* wholeBlocks() {
    const bytes = pending.length === 1 ? (pending[0] as Buffer) : Buffer.concat(pending);
    const reader = new BlockReader(bytes, texts);
    let taken = 0;
    try {
      for (; taken < bytes.length; taken = reader.at) {
        const block = reader.block();
        if (block) yield block;
      }
    } catch (error) {
      if (!(error instanceof UnfinishedBlock)) throw error;
    }
    size = bytes.length - taken;
    [pending, retryAtSize] = [size > 0 ? [bytes.subarray(taken)] : [], 2 * size];
  }
  for await (const chunk of result) {
    pending.push(chunk);
    size += chunk.length;
    if (size >= retryAtSize) yield* wholeBlocks();
  }
  yield* wholeBlocks();
  if (size > 0) throw new Error("The store's answer ended in the middle of a block.");
}
