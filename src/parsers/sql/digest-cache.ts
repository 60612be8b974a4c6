import type { StatementDigest } from "../../model/record.js";
import { FOUND_BITS, HIDES_HINT, IS_NEW, NOT_UTF8, UNCLOSED } from "../assembly/layout.js";
import { decode } from "../decode.js";
import { FastPath } from "../fast-path.js";
import { hasCodeHint } from "../redaction/hints.js";
import { digestOf } from "./digest.js";

interface Entry {
  digest: StatementDigest;
  hinted: boolean;
}

/** Gives statements their digests, working each out only the first time that its skeleton is seen. */
export class DigestCache {
  /** Of the last statement: it ended inside a quote or a comment. */
  unclosed = false;
  /** Of the last statement: it may hold a secret. */
  hinted = false;
  /** Of the last statement. */
  isUtf8 = false;
  readonly fastPath = new FastPath();
  private readonly entries: Entry[] = [];

  digestOf(sql: DataView, start: number, end: number): StatementDigest {
    const placed = this.fastPath.place(sql, start, end);
    return this.digestFound(this.fastPath.code.readStatement(placed, placed + end - start));
  }

  /** It must be told of every statement that the fast path reads, at once. */
  digestFound(found: number): StatementDigest {
    const entry = found & IS_NEW ? this.learn(found >> FOUND_BITS) : (this.entries[found >> FOUND_BITS] as Entry);
    this.unclosed = (found & UNCLOSED) !== 0;
    this.hinted = (found & HIDES_HINT) !== 0 || entry.hinted;
    this.isUtf8 = (found & NOT_UTF8) === 0;
    return entry.digest;
  }

  private learn(number: number): Entry {
    const { code, bytes } = this.fastPath;
    const skeleton = decode(bytes.subarray(code.skeletonStart(), code.skeletonEnd()));
    const entry = { digest: digestOf(skeleton), hinted: hasCodeHint(skeleton) };
    // The numbers begin again when the index is full.
    this.entries.length = number;
    this.entries.push(entry);
    return entry;
  }
}

let shared: DigestCache | undefined;

/** One for the process, since it is large, and servers run the same statements. */
export function sharedDigests(): DigestCache {
  shared ??= new DigestCache();
  return shared;
}
