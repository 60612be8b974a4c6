import { type ChainEntry, type ChainKey, type EntryPlace, isAfter, type StoredEntry } from "../../model/chain.js";
import type { Problem } from "../../model/verification.js";
import { sha256 } from "../../util/sha256.js";
import type { Span } from "../../util/time.js";
import { signedEntryOf } from "../keys/signing-key.js";

/** The entry, if it is signed, and signed for this very place. */
export function authentic(stored: StoredEntry): ChainEntry | undefined {
  const entry = signedEntryOf(stored);
  return entry?.chain === stored.chain && entry.sequence === stored.sequence && entry.log === stored.log
    ? entry
    : undefined;
}

function timesOf({ spans }: ChainEntry): Span | undefined {
  const rows = spans.flatMap((span) => span.rows);
  if (rows.length === 0) return undefined;
  return { start: Math.min(...rows.map(({ start }) => start)), end: Math.max(...rows.map(({ end }) => end)) };
}

function describeRange(first: number, last: number): string {
  return first === last ? `entry ${first} of the chain is` : `entries ${first} to ${last} of the chain are`;
}

/** Checks that a stream's chain entries, taken newest first, are signed and form unbroken chains. */
export class ChainCheck {
  /** A fault of the chain itself comes with the last entry that it is about. */
  readonly problems: { problem: Problem; at?: EntryPlace }[] = [];
  readonly keys = new Set<string>();
  entries = 0;
  /** The entry that was taken last, which is the next newer one. `previous` is undefined if it cannot be believed. */
  private later: (EntryPlace & { previous?: string }) | undefined;
  private server: string;
  /** The time of the earliest record in the chain entries after. */
  private laterTime: number | undefined;
  /** Holes whose start is not known until an earlier entry has records. */
  private holes: Problem[] = [];

  /** Without `trusted`, any key is. */
  constructor(
    private readonly stream: ChainKey,
    private readonly confirmed: EntryPlace | undefined,
    private readonly trusted: ReadonlySet<string> | undefined,
  ) {
    this.server = stream.server;
  }

  /** Returns the entry if it can be believed. */
  take(stored: StoredEntry): ChainEntry | undefined {
    this.entries++;
    this.checkStep(stored);
    const entry = authentic(stored);
    this.later = { chain: stored.chain, sequence: stored.sequence, previous: entry?.previous };
    if (!entry) return void this.noteHole(`entry ${stored.sequence} of the chain is not as it was signed`, stored);
    if (entry.renamedTo === this.server) this.server = entry.server;
    if (entry.server !== this.server) {
      this.report("chain", `entry ${entry.sequence} was signed for the server ${entry.server}`, stored);
      this.server = entry.server;
    }
    if (this.trusted?.has(entry.key) === false && !this.keys.has(entry.key))
      this.report("key", `chain entries are signed with ${entry.key}, which is not a trusted key`);
    this.keys.add(entry.key);
    const times = timesOf(entry);
    for (const hole of times ? this.holes.splice(0) : [])
      hole.span = times && { start: times.end, end: Math.max(times.end, hole.span?.end ?? Date.now()) };
    this.laterTime = times?.start ?? this.laterTime;
    return entry;
  }

  finish(): void {
    this.checkStep(undefined);
  }

  private checkStep(stored: StoredEntry | undefined): void {
    const { confirmed, later } = this;
    if (!later) {
      if (!confirmed || (stored && !isAfter(confirmed, stored))) return;
      const first = stored?.chain === confirmed.chain ? stored.sequence + 1 : 1;
      this.noteHole(`${describeRange(first, confirmed.sequence)} cut off`, confirmed);
      return;
    }
    const first = stored?.chain === later.chain ? stored.sequence + 1 : 1;
    const before = { chain: later.chain, sequence: later.sequence - 1 };
    if (first < later.sequence) this.noteHole(`${describeRange(first, before.sequence)} missing`, before);
    else if (later.previous && later.previous !== sha256(stored?.body ?? ""))
      this.noteHole(`entry ${later.sequence} of the chain does not follow from the one before it`, before);
  }

  private noteHole(detail: string, at: EntryPlace): void {
    const { laterTime } = this;
    this.holes.push(
      this.report("chain", detail, at, laterTime === undefined ? undefined : { start: laterTime, end: laterTime }),
    );
  }

  private report(kind: Problem["kind"], detail: string, at?: EntryPlace, span?: Span): Problem {
    const problem = { ...this.stream, kind, span, detail };
    this.problems.push({ problem, at });
    return problem;
  }
}
