import { createHash, type Hash } from "node:crypto";
import type { SignedSpan } from "../../model/chain.js";
import { type ByteRange, rangesWithin } from "../../util/byte-ranges.js";
import type { SigningKey } from "../keys/signing-key.js";

// A reader of the store knows all of a span but its secrets, and could test guesses of them against a plain hash. So the
// bytes that may hold a secret are left out of it, and get a hash that only the holder of the key can work out.

/** After this many, the rest of a span is hidden whole, so that an entry stays small. */
const MOST_RANGES = 32;

export type SpanHashes = Pick<SignedSpan, "sha256" | "hidden" | "hmac">;

export class SpanHash {
  private readonly open = createHash("sha256");
  private secret: Hash | undefined;
  private hidden: ByteRange[] = [];

  constructor(private at: number) {}

  /** Takes the next bytes, and the ranges to hide in them. */
  update(bytes: Buffer, hidden: readonly ByteRange[]): void {
    const [start, end] = [this.at, this.at + bytes.length];
    const hideTo = (from: number, to: number) => {
      this.open.update(bytes.subarray(this.at - start, from - start));
      this.secret = (this.secret ?? createHash("sha256")).update(bytes.subarray(from - start, to - start));
      this.hidden = rangesWithin([...this.hidden, [from, to]], 0, Infinity);
      this.at = to;
    };
    for (const [from, to] of rangesWithin(hidden, start, end)) if (this.hidden.length < MOST_RANGES) hideTo(from, to);
    if (this.hidden.length === MOST_RANGES) hideTo(this.at, end);
    this.open.update(bytes.subarray(this.at - start));
    this.at = end;
  }

  /** Without the key there is no `hmac`. */
  finish(key: SigningKey | undefined): SpanHashes {
    const { open, secret, hidden } = this;
    return { sha256: open.digest("hex"), ...(secret && { hidden, hmac: key?.hmacOf(secret.digest()) }) };
  }
}
