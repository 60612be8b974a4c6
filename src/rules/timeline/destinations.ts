import { discardsWrites } from "../../model/audit-scope.js";
import { type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import { SYSLOG } from "../coverage/reasons.js";
import type { StateEvent } from "../scanning/state-event.js";
import type { RecordLookups } from "./trusted-lookups.js";
import type { Uptime } from "./uptime.js";

/** Where the plugin said that it wrote for some time: a path, or the syslog. */
export interface Destination extends Span {
  name: string;
  /** False where the output moved during an uptime interval, and the store has no record from this place. */
  isHeld: boolean;
}

export function destinationOf({ kind, record }: StateEvent): string | undefined {
  if (kind !== "logging-started") return undefined;
  return /logging started to the file (.*)\.\s*$/m.exec(record.text)?.[1] ?? SYSLOG;
}

/** A copy of the logs has other paths than the server's, so only the records show which destination we hold. */
export async function destinationsOf(uptime: Uptime, lookups: RecordLookups): Promise<Destination[]> {
  const starts = [...(uptime.serverProcess?.startup ?? []), ...(uptime.serverProcess?.serving ?? [])].flatMap(
    (stateEvent) => {
      const name = destinationOf(stateEvent);
      return name === undefined ? [] : [{ name, start: Math.max(stateEvent.record.time, uptime.start) }];
    },
  );
  const spans = starts.map((each, at) => ({ ...each, end: starts[at + 1]?.start ?? uptime.end }));
  const held = new Set<string>();
  const beginsUnseen =
    !uptime.serverProcess?.ready &&
    uptime.serverProcess?.serving.some(({ kind }) => kind === "destination-changed" || kind === "output-redirected");
  if (!beginsUnseen && new Set(spans.map(({ name }) => name)).size <= 1)
    return spans.map((span) => ({ ...span, isHeld: true }));
  for (const { name, start, end } of spans) {
    // The statement that moves the output can be in either place.
    const inside = {
      start: start === uptime.start ? start : start + TIMESTAMP_SLACK,
      end: end === uptime.end ? end : end - TIMESTAMP_SLACK,
    };
    if (!held.has(name) && !discardsWrites(name) && (await lookups.firstRecord(["audit"], inside))) held.add(name);
  }
  return spans.map((span) => ({ ...span, isHeld: held.has(span.name) }));
}
