import { createHash, type Hash } from "node:crypto";
import {
  type EventColumns,
  NAME_COLUMNS,
  type Names,
  NUMBER_COLUMNS,
  type NumberColumn,
} from "../../model/event-columns.js";

const NUMBERS = Object.entries(NUMBER_COLUMNS).map(([name, [, width]]) => [name as NumberColumn, width] as const);
const newHash = () => createHash("sha256");

/** The length of the run of `code` from a row on. */
function runAt(codes: Names["codes"], code: number, from: number, to: number): number {
  let row = from + 1;
  while (row < to && codes[row] === code) row++;
  return row - from;
}

/** A block's codes are its own affair. Values are numbered again as they first appear, and runs of one are counted. */
class NameHash {
  private readonly values = newHash();
  private readonly runs = newHash();
  private readonly numberOf = new Map<string, number>();
  private readonly newValues: string[] = [];
  private source: Names["values"] | undefined;
  private numberOfCode = new Int32Array(0);
  private current = -1;
  private runLength = 0;

  add({ codes, values }: Names, from: number, to: number, scratch: Int32Array): void {
    if (values !== this.source) [this.source, this.numberOfCode] = [values, new Int32Array(values.length).fill(-1)];
    const { numberOfCode } = this;
    let { current, runLength } = this;
    let used = 0;
    for (let row = from; row < to; ) {
      const code = codes[row] as number;
      const length = runAt(codes, code, row, to);
      let number = numberOfCode[code] as number;
      if (number < 0) number = numberOfCode[code] = this.numbered(values[code] as Buffer);
      if (number !== current) {
        scratch[used++] = runLength;
        scratch[used++] = number;
        current = number;
        runLength = 0;
      }
      runLength += length;
      row += length;
    }
    this.hashNewValues();
    if (used > 0) this.runs.update(scratch.subarray(0, used));
    [this.current, this.runLength] = [current, runLength];
  }

  /** What `finish` gives for these values, each repeated so often. */
  static ofRuns(runs: readonly [value: string, length: number][]): Buffer[] {
    const hash = new NameHash();
    for (const [value, length] of runs) {
      hash.runs.update(Int32Array.of(hash.runLength, hash.numbered(Buffer.from(value))));
      hash.runLength = length;
    }
    return hash.finish();
  }

  finish(): Buffer[] {
    this.hashNewValues();
    return [this.values.digest(), this.runs.update(Int32Array.of(this.runLength)).digest()];
  }

  private numbered(value: Buffer): number {
    const spelling = value.toString("latin1");
    let number = this.numberOf.get(spelling);
    if (number === undefined) {
      number = this.numberOf.size;
      this.numberOf.set(spelling, number);
      this.newValues.push(`${value.length} ${spelling}`);
    }
    return number;
  }

  /** Together, since a call of the hash costs more than a short value does. */
  private hashNewValues(): void {
    if (this.newValues.length > 0) this.values.update(this.newValues.splice(0).join(""), "latin1");
  }
}

function hashOfColumns(columns: readonly Buffer[]): string {
  return newHash().update(Buffer.concat(columns)).digest("hex");
}

let scratch = new Int32Array(0);

/** A SHA-256 over every column of some rows. It is taken by column, and does not depend on how the rows are divided. */
export class RowHash {
  private readonly numbers = NUMBERS.map(newHash);
  private readonly names = NAME_COLUMNS.map(() => new NameHash());
  private readonly text = newHash();
  private columns: Buffer[] = [];

  add({ numbers, names, text }: EventColumns, from: number, to: number): void {
    if (scratch.length < 2 * (to - from)) scratch = new Int32Array(2 * (to - from));
    NUMBERS.forEach(([name, width], at) => {
      (this.numbers[at] as Hash).update(numbers[name].subarray(from * width, to * width));
    });
    NAME_COLUMNS.forEach((name, at) => {
      this.names[at]?.add(names[name], from, to, scratch);
    });
    this.text.update(text.bytes.subarray(text.ends[from - 1] ?? 0, text.ends[to - 1]));
  }

  finish(): string {
    this.columns = [
      ...this.numbers.map((hash) => hash.digest()),
      ...this.names.flatMap((rowHash) => rowHash.finish()),
      this.text.digest(),
    ];
    return hashOfColumns(this.columns);
  }

  /**
   * Whether the rows, which all have the path `stored`, have a hash if some first ones have the path `signed`. Call it
   * after `finish`.
   */
  fitsAfterRename(sha256: string, count: number, signed: string, stored: string): boolean {
    const at = NUMBERS.length + 2 * NAME_COLUMNS.indexOf("file");
    const hashWith = (renamedAt: number) => {
      const runs: [string, number][] = [
        [signed, renamedAt],
        [stored, count - renamedAt],
      ];
      return hashOfColumns(this.columns.toSpliced(at, 2, ...NameHash.ofRuns(runs.filter(([, length]) => length > 0))));
    };
    if (hashWith(0) !== hashOfColumns(this.columns)) return false;
    for (let renamedAt = count; renamedAt > 0; renamedAt--) if (hashWith(renamedAt) === sha256) return true;
    return false;
  }
}
