import { ByteIndex } from "./byte-index.js";
import { bufferOf } from "./bytes.js";

/** The distinct values of a batch's column. Rows hold a value's code; code 0 is the empty value. */
export class Dictionary<Value> {
  values: Value[];
  private readonly byValue = new Map<Value, number>();
  private readonly byBytes = new ByteIndex();

  /** Neighbouring rows mostly share a value, and comparing is faster than looking up. */
  private last: Value;
  private lastCode = 0;

  constructor(private readonly empty: Value) {
    this.values = [empty];
    this.last = empty;
    this.byValue.set(empty, 0);
  }

  at(code: number | undefined): Value {
    return this.values[code ?? 0] ?? this.empty;
  }

  /** The code of a string, or of this very object. */
  codeOf(value: Value): number {
    if (value === this.last) return this.lastCode;
    let code = this.byValue.get(value);
    if (code === undefined) {
      code = this.values.push(value) - 1;
      this.byValue.set(value, code);
    }
    this.last = value;
    this.lastCode = code;
    return code;
  }

  /** The code of the value that these bytes spell. `read` runs once for each distinct spelling. */
  codeOfBytes(bytes: DataView, start: number, end: number, read: (spelling: Buffer) => Value): number {
    const code = this.byBytes.find(bytes, start, end);
    return code >= 0 ? code : this.byBytes.add(bytes, start, end, this.codeOf(read(bufferOf(bytes, start, end))));
  }

  clear(): void {
    this.values = [this.empty];
    this.last = this.empty;
    this.lastCode = 0;
    this.byValue.clear();
    this.byValue.set(this.empty, 0);
    this.byBytes.clear();
  }
}
