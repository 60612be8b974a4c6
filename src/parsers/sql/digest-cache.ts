import { NO_DIGEST, type StatementDigest } from "../../model/record.js";
import { ByteIndex } from "../../util/byte-index.js";
import { decode } from "../decode.js";
import { hasCodeHint } from "../redaction/hints.js";
import { digestOf } from "./digest.js";
import { Skeleton } from "./skeleton.js";

const MOST_SKELETONS = 20_000;

/** Gives statements their digests, working each out only the first time that its skeleton is seen. */
export class DigestCache {
  /** Of the last statement: it ended inside a quote or a comment. */
  unclosed = false;
  /** Of the last statement: it may hold a secret. */
  hinted = false;
  private readonly skeleton = new Skeleton();
  private readonly index = new ByteIndex();
  private entries: { digest: StatementDigest; hinted: boolean }[] = [];

  digestOf(sql: DataView, start: number, end: number): StatementDigest {
    const { skeleton } = this;
    skeleton.read(sql, start, end);
    const found = this.index.find(skeleton.view, 0, skeleton.length);
    // Learning can replace `entries`, so it must come first.
    const place = found >= 0 ? found : this.learn();
    const entry = this.entries[place];
    this.unclosed = skeleton.unclosed;
    this.hinted = skeleton.hidesHint || entry?.hinted !== false;
    return entry?.digest ?? NO_DIGEST;
  }

  private learn(): number {
    const { bytes, view, length } = this.skeleton;
    if (this.entries.length >= MOST_SKELETONS) {
      this.entries = [];
      this.index.clear();
    }
    const code = decode(bytes.subarray(0, length));
    const entry = { digest: digestOf(code), hinted: hasCodeHint(code) };
    return this.index.add(view, 0, length, this.entries.push(entry) - 1);
  }
}
