import { kindsOfEvents } from "../../model/audit-scope.js";
import type { LogRecord } from "../../model/record.js";
import { switchValue } from "../../parsers/sql/statements.js";
import { overlaps, widened, without } from "../../util/spans.js";
import { TIMESTAMP_SLACK } from "../../util/time.js";
import type { History } from "../history.js";
import { configChangesOf } from "../scanning/config-changes.js";
import { factsOf } from "../scanning/scan-result.js";
import type { TrailBreak } from "../scanning/trail/facts.js";
import type { Timeline } from "../timeline/timeline.js";
import { failedRotations } from "./failed-rotations.js";
import { type HeldTrail, provenScope } from "./held-trail.js";
import type { Claim } from "./reasons.js";

/** A loss, or a possible one, that the audit trail shows by itself. */
export interface TrailLoss extends Claim {
  /** The record that shows it. */
  record: LogRecord | undefined;
  /** The ids that are missing, the statements that are cut, or the sessions that never closed. */
  count: number;
}

interface TrailInput {
  history: History;
  timeline: Timeline;
  trails: readonly HeldTrail[];
}

/** Whether a setting that ends a hole may have put something back, and the error log does not rule that out. */
function mayRestore({ record, kind, start }: TrailBreak, { history, trails }: TrailInput): boolean {
  const trail = trails.findLast(({ uptime }) => uptime.start <= record.time);
  const { error } = history.logs;
  const isErrorLogCurrent = error !== undefined && error.start <= start && error.end >= record.time;
  return configChangesOf(record).some(({ subject, value }) => {
    // The plugin prints every other change, and a printed one has a finding of its own.
    if (subject !== "events")
      return !isErrorLogCurrent && (subject !== "logging" || switchValue(value?.toLowerCase()) !== false);
    if (kind === "hole-before-setting" || value === undefined || !trail) return true;
    // Adding reads or writes to a scope that never had them is a plain widening.
    const before = provenScope(trail, record.time);
    return !kindsOfEvents(value)?.some((each) => (each === "read" || each === "write") && !before.includes(each));
  });
}

/**
 * Whether a setting adds table events to a trail that had writes without them. Then it is a new scope, and not an old
 * one that is put back.
 */
function addsTableEvents({ record }: TrailBreak, { trails }: TrailInput): boolean {
  const trail = trails.findLast(({ uptime }) => uptime.start <= record.time);
  const { write = record.time, table = record.time } = trail?.kinds ?? {};
  const after = configChangesOf(record).flatMap(({ subject, value }) =>
    subject === "events" && value ? (kindsOfEvents(value) ?? []) : [],
  );
  return after.includes("table") && write < record.time && table >= record.time;
}

function lossOfBreak(fact: TrailBreak, input: TrailInput): TrailLoss[] {
  const { kind, start, end, record, count } = fact;
  const loss = { start, end, record, count };
  if (kind === "jump-between-files") return [{ ...loss, reason: { kind, file: record.file } }];
  if (kind === "torn-record" || kind === "cut-statements") return [{ ...loss, reason: { kind } }];
  // A gap can account for any number of ids, so beside one the hole proves nothing.
  const isProven =
    kind === "hole-before-setting" &&
    !input.timeline.gaps.some((gap) => overlaps(widened(gap, 1), fact)) &&
    !addsTableEvents(fact, input);
  const reason = { kind: isProven ? "hole-before-setting" : "setting-after-hole" } as const;
  return mayRestore(fact, input) ? [{ ...loss, reason }] : [];
}

/**
 * A clean shutdown closes every session, and the plugin logs that. Only a later record proves that our copy of the
 * audit log is not simply an old one.
 */
function lostEnds({ history, timeline, trails }: TrailInput): TrailLoss[] {
  const held = trails.filter(({ segments }) => segments.length > 0);
  return held.flatMap(({ uptime, segments }, at): TrailLoss[] => {
    const [last, next] = [segments.at(-1), held[at + 1]?.segments[0]];
    if (
      !last ||
      !next ||
      !uptime.serverProcess?.complete ||
      last.openSessions === 0 ||
      uptime.end - last.end <= TIMESTAMP_SLACK
    )
      return [];
    const wasChanged = history.stateEvents.some(
      ({ kind, record }) => kind === "audit-config" && record.time > uptime.start && record.time <= uptime.end,
    );
    if (wasChanged || timeline.gaps.some((gap) => gap.uptime === uptime)) return [];
    const reason =
      next.first.fileId === last.last.fileId
        ? ({ kind: "sessions-never-closed" } as const)
        : ({ kind: "trail-breaks-off", file: last.file } as const);
    return [{ start: last.end, end: uptime.end, reason, record: undefined, count: last.openSessions }];
  });
}

/** What lies wholly in a gap or a lost file is left out. */
export function trailLossesOf(input: TrailInput): TrailLoss[] {
  const { history, timeline } = input;
  const explained = [
    ...timeline.gaps,
    ...timeline.destinations.filter(({ isHeld }) => !isHeld),
    ...history.losses.filter(({ log }) => log === "audit"),
  ];
  const reach = explained.map((span) => widened(span, TIMESTAMP_SLACK));
  const kinds = ["torn-record", "jump-between-files", "hole-before-setting", "ordinary-hole-before-setting"] as const;
  const ofHoles = factsOf(history, ...kinds).filter(
    // A restart that the ids did not show leaves a hole too, and a crash a torn record.
    (fact) =>
      without([fact], reach).length > 0 &&
      !timeline.uptimes.some(({ end }) => end >= fact.start && end < fact.end - TIMESTAMP_SLACK),
  );
  return [
    ...[...ofHoles, ...factsOf(history, "cut-statements")].flatMap((fact) => lossOfBreak(fact, input)),
    ...failedRotations(history).map(
      ({ start, end, record, queryId }): TrailLoss => ({
        ...{ start, end, record, count: 1 },
        reason: { kind: "failed-rotation", queryId },
      }),
    ),
    ...lostEnds(input).filter((loss) => !explained.some((span) => overlaps(widened(span, 1), loss))),
  ];
}

/** Whether a loss may be only an audit file that the store lacks. */
export function mayBeMissingFile({ reason }: TrailLoss): boolean {
  return reason.kind === "jump-between-files" || reason.kind === "trail-breaks-off";
}
