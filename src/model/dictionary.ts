import { ByteIndex } from "./byte-index.js";

/** The distinct values of a batch's column. Rows hold a value's code; code 0 is the empty value. */
export class Dictionary<Value> {
  values: Value[];
  private readonly byValue = new Map<Value, number>();
  private readonly byBytes = new ByteIndex();

  constructor(private readonly empty: Value) {
    this.values = [empty];
  }

  at(code: number | undefined): Value {
    return this.values[code ?? 0] ?? this.empty;
  }

  /** The code of a string, or of this very object. */
  codeOf(value: Value): number {
    if (value === this.empty) return 0;
    let code = this.byValue.get(value);
    if (code === undefined) {
      code = this.values.push(value) - 1;
      this.byValue.set(value, code);
    }
    return code;
  }

  /** The code of the value that these bytes spell. `read` runs once for each distinct spelling. */
  codeOfBytes(bytes: Buffer, start: number, end: number, read: (spelling: Buffer) => Value): number {
    const code = this.byBytes.find(bytes, start, end);
    return code >= 0 ? code : this.byBytes.add(bytes, start, end, this.codeOf(read(bytes.subarray(start, end))));
  }

  clear(): void {
    this.values = [this.empty];
    this.byValue.clear();
    this.byBytes.clear();
  }
}
