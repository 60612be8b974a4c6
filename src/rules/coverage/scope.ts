import { EVERY_KIND, EVERY_STATEMENT, kindsOfEvents } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import type { Observation } from "../../model/probe.js";
import { intersection } from "../../util/spans.js";
import type { Span } from "../../util/time.js";
import type { History } from "../history.js";
import { configChangesOf } from "../scanning/config-changes.js";
import type { RuleSettings } from "../settings.js";
import type { Timeline } from "../timeline/timeline.js";
import { type HeldTrail, provenScope } from "./held-trail.js";

export interface ScopeInput {
  history: History;
  timeline: Timeline;
  trails: readonly HeldTrail[];
  settings: RuleSettings;
}

/** Kinds of event that were audited in a span. Spans can overlap, and then their kinds add up. */
export interface ScopeSpan extends Span {
  kinds: EventKind[];
  /** The server or its operator said so. Otherwise the kinds are only those that its trail happens to have. */
  isStated: boolean;
}

function probedKinds({ logged, settings }: Observation): EventKind[] | undefined {
  return logged ?? (settings.events === undefined ? undefined : kindsOfEvents(settings.events));
}

/** The times from which the server or an audited statement gives the scope. */
export function statedScopes(
  { probes, stateEvents }: History,
  { logging }: Timeline,
): { time: number; kinds: EventKind[]; isReported: boolean }[] {
  const probed = probes.map((each) => ({ time: each.first, kinds: probedKinds(each), isReported: true }));
  const set = stateEvents
    .filter(({ kind, record }) => kind === "audit-config" && record.log === "audit" && record.retcode === 0)
    .flatMap(({ record }) =>
      configChangesOf(record).map(({ subject, value }) => ({
        time: record.time,
        kinds: subject === "events" && value !== undefined ? kindsOfEvents(value) : undefined,
        isReported: false,
      })),
    );
  const unfiltered = logging.flatMap(({ start, logsEverything }) =>
    logsEverything ? [{ time: start, kinds: EVERY_KIND, isReported: true }] : [],
  );
  return [...set, ...probed, ...unfiltered]
    .flatMap(({ kinds, ...rest }) => (kinds ? [{ ...rest, kinds }] : []))
    .sort((a, b) => a.time - b.time);
}

export function declaredKinds({ auditEvents }: RuleSettings): EventKind[] | undefined {
  return auditEvents && kindsOfEvents(auditEvents.join());
}

/** Fewer statements in a row than this prove little. */
const FEWEST_IN_SEQUENCE = 5;

/** Where the ids show that every statement which ran was logged, whatever kinds those happened to be. */
function wholeSpansOf({ segments, counted, kinds }: HeldTrail): Span[] {
  const isWhole = segments.every(({ missingIds, inSequence }) => missingIds === 0 && inSequence >= FEWEST_IN_SEQUENCE);
  return isWhole && (kinds.read ?? kinds.write) !== undefined ? counted : [];
}

/** The scope of each uptime interval: from probes and audited changes, and before the first of those from the config or the trail. */
export function scopesOf({ history, timeline, trails, settings }: ScopeInput): ScopeSpan[] {
  const [stated, declared] = [statedScopes(history, timeline), declaredKinds(settings)];
  return trails.flatMap((trail) => {
    const { start, end } = trail.uptime;
    const own = stated.filter(({ time }) => time >= start && time < end);
    const change = own.find(({ isReported, kinds }) => !isReported || kinds.join() !== own[0]?.kinds.join());
    const kinds = [...provenScope(trail, change?.time), ...(declared ?? [])];
    const first = { start, end: own[0]?.time ?? end, kinds, isStated: declared !== undefined };
    return [
      first,
      ...(first.isStated ? [] : intersection(wholeSpansOf(trail), [first])).map((span) => ({
        ...first,
        ...span,
        kinds: EVERY_STATEMENT,
      })),
      ...own.map(({ time, kinds }, at) => ({ start: time, end: own[at + 1]?.time ?? end, kinds, isStated: true })),
    ];
  });
}
