import { familyOf } from "../../ingest/files/rotation.js";
import type { ChainKey, SignedRows, SignedSpan } from "../../model/chain.js";
import { type EventColumns, numbersIn } from "../../model/event-columns.js";
import type { Problem } from "../../model/verification.js";
import type { Reader } from "../../store/engines/engine.js";
import type { RowRange } from "../../store/records/row-ranges.js";
import { streamBlocks } from "../../store/records/stored-batches.js";
import { partHolding } from "../../util/byte-ranges.js";
import { DAY } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import { RowHash } from "../chain/row-hash.js";

/** Rows that a chain entry vouches for. */
export interface Expected extends SignedRows, Pick<SignedSpan, "fileId" | "file"> {
  /** Retention has dropped them, or is about to. */
  mayBeGone: boolean;
}

export interface RowResult {
  records: number;
  problems: Problem[];
}

type Unsigned = Omit<Expected, "sha256" | "mayBeGone">;

class Part {
  readonly day: number;
  readonly first: number;
  readonly last: number;
  found = 0;
  private rowHash: RowHash | undefined;
  private isAsSigned = false;

  constructor(readonly expected: Expected) {
    [this.day, this.first, this.last] = [Math.floor(expected.start / DAY), expected.first, expected.last];
  }

  add(block: EventColumns, from: number, to: number): void {
    this.found += to - from;
    this.rowHash ??= new RowHash();
    this.rowHash.add(block, from, to);
    const { count, sha256, file } = this.expected;
    if (this.found !== count) return;
    const { codes, values } = block.names.file;
    const stored = String(values[codes[from] as number]);
    // A shipper of release 0.1.0 sends all of an envelope's rows under the path that a rotation has just given their file.
    const mayBeRenamed = stored !== file && familyOf(stored) === familyOf(file);
    this.isAsSigned =
      this.rowHash.finish() === sha256 || (mayBeRenamed && this.rowHash.fitsAfterRename(sha256, count, file, stored));
    this.rowHash = undefined;
  }

  get fault(): Pick<Problem, "kind" | "detail"> | undefined {
    const { count, mayBeGone } = this.expected;
    const signed = `the ${countOf(count, "signed record")}`;
    if (this.found === 0 && mayBeGone) return undefined;
    if (this.found < count) return { kind: "deleted", detail: `${count - this.found} of ${signed} missing` };
    if (this.found > count) return { kind: "inserted", detail: `${this.found - count} inserted among ${signed}` };
    return this.isAsSigned ? undefined : { kind: "changed", detail: `a change in ${signed}` };
  }
}

/** Holds stored rows, which come in the store's order, against what the chain entries say of them. */
class RowCheck {
  records = 0;
  /** By file and day, in the order of their offsets. */
  private readonly parts = new Map<string, Part[]>();
  private readonly unsigned = new Map<string, Unsigned>();

  constructor(expected: readonly Expected[]) {
    for (const part of expected.toSorted((a, b) => a.first - b.first).map((rows) => new Part(rows))) {
      const key = `${part.expected.fileId} ${part.day}`;
      if (!this.parts.get(key)?.push(part)) this.parts.set(key, [part]);
    }
  }

  take(block: EventColumns): void {
    const { time, file_id, offset } = block.numbers;
    const [times, fileIds, offsets] = [numbersIn(time), numbersIn(file_id), numbersIn(offset)];
    this.records += block.length;
    for (let row = 0; row < block.length; ) {
      const [fileId, at, when] = [fileIds[row] as number, offsets[row] as number, times[row] as number];
      const key = `${fileId} ${Math.floor(when / DAY)}`;
      const part = partHolding(this.parts.get(key) ?? [], at);
      const from = row++;
      if (!part) {
        const { codes, values } = block.names.file;
        this.noteUnsigned(key, fileId, String(values[codes[from] as number]), at, when);
        continue;
      }
      const [{ first, last }, dayEnd] = [part, (part.day + 1) * DAY];
      for (; row < block.length && fileIds[row] === fileId && (times[row] as number) < dayEnd; row++)
        if ((offsets[row] as number) < first || (offsets[row] as number) > last) break;
      part.add(block, from, row);
    }
  }

  problems(stream: ChainKey): Problem[] {
    const problemOf = (
      { fileId, file, first, last, start, end }: Unsigned,
      fault: Pick<Problem, "kind" | "detail">,
    ) => ({
      ...stream,
      kind: fault.kind,
      span: { start, end },
      place: { fileId, file, first, last },
      detail: `${fault.detail} at bytes ${first} to ${last} of ${file || "no file"}`,
    });
    return [
      ...[...this.parts.values()].flat().flatMap(({ expected, fault }) => (fault ? [problemOf(expected, fault)] : [])),
      ...[...this.unsigned.values()].map((rows) =>
        problemOf(rows, { kind: "inserted", detail: `${countOf(rows.count, "record")} that no chain entry signs` }),
      ),
    ];
  }

  private noteUnsigned(key: string, fileId: number, file: string, offset: number, time: number): void {
    const { count = 0, first = offset, last = offset, start = time } = this.unsigned.get(key) ?? {};
    const range = { first: Math.min(first, offset), last: Math.max(last, offset) };
    this.unsigned.set(key, { fileId, file, count: count + 1, ...range, start, end: time });
  }
}

/** Checks that the rows of a stream which meet a condition are exactly the expected ones. */
export async function checkRows(
  reader: Reader,
  stream: ChainKey,
  expected: readonly Expected[],
  range: RowRange,
  signal?: AbortSignal,
): Promise<RowResult> {
  const check = new RowCheck(expected);
  for await (const block of streamBlocks(reader, stream, range)) {
    signal?.throwIfAborted();
    check.take(block);
  }
  return { records: check.records, problems: check.problems(stream) };
}
