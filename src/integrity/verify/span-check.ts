import type { LogFile } from "../../ingest/files/log-file.js";
import type { SignedSpan } from "../../model/chain.js";
import { SpanHash } from "../chain/span-hash.js";
import type { SigningKey } from "../keys/signing-key.js";

/** A span, and the id of the key that signed it. */
export type KeyedSpan = SignedSpan & { key: string };

/**
 * Holds a file against its spans. It gives those whose bytes have `changed` or are `cut` off, those whose hidden bytes are
 * `unchecked` for lack of their key, and how many bytes follow the last.
 */
export async function compareSpans(file: LogFile, all: readonly KeyedSpan[], key: SigningKey | undefined) {
  const spans = all.toSorted((a, b) => a.from - b.from);
  const [changed, unchecked]: [KeyedSpan[], KeyedSpan[]] = [[], []];
  let [next, at] = [0, spans[0]?.from ?? 0];
  let hash = new SpanHash(at);
  for await (const chunk of file.chunks(at)) {
    for (let span = spans[next]; span; span = spans[++next]) {
      hash.update(chunk.subarray(Math.max(0, span.from - at), Math.max(0, span.to - at)), span.hidden ?? []);
      if (span.to > at + chunk.length) break;
      const hasKey = key?.id === span.key;
      const { sha256, hmac } = hash.finish(hasKey ? key : undefined);
      if (sha256 !== span.sha256 || (hasKey && hmac !== span.hmac)) changed.push(span);
      else if (span.hidden && !hasKey) unchecked.push(span);
      hash = new SpanHash(spans[next + 1]?.from ?? 0);
    }
    at += chunk.length;
  }
  const unsigned = Math.max(0, at - (spans.at(-1)?.to ?? 0));
  return { changed, unchecked, cut: spans.slice(next), size: at, unsigned };
}
