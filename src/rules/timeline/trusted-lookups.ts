import { without } from "../../util/spans.js";
import { PLAUSIBLE, type Span } from "../../util/time.js";
import type { Lookups } from "../history.js";

export type RecordLookups = Pick<Lookups, "firstRecord" | "lastRecord" | "lastSignOfLife" | "auditedEvents">;

/** Look-ups that pass over untrusted times, so that no record from there can end a gap or show a server running. */
export function trustedLookups(lookups: Lookups, untrusted: readonly Span[]): RecordLookups {
  const search = async <Found>(span: Span, fromEnd: boolean, ask: (part: Span) => Promise<Found | undefined>) => {
    const within = { start: Math.max(span.start, PLAUSIBLE.start), end: Math.min(span.end, PLAUSIBLE.end) + 1 };
    const parts = without([within], untrusted);
    for (const { start, end } of fromEnd ? parts.reverse() : parts) {
      const found = await ask({ start, end: end - 1 });
      if (found) return found;
    }
    return undefined;
  };
  return {
    auditedEvents: (span) => lookups.auditedEvents(span),
    firstRecord: (logs, span) => search(span, false, (part) => lookups.firstRecord(logs, part)),
    lastRecord: (log, span) => search(span, true, (part) => lookups.lastRecord(log, part)),
    lastSignOfLife: (span) => search(span, true, (part) => lookups.lastSignOfLife(part)),
  };
}
