import { EVERY_KIND, EVERY_STATEMENT, kindsOfEvents, namesIn } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import { type Observation, resultOf } from "../../model/probe.js";
import { intersection, without } from "../../util/spans.js";
import { MINUTE, type Span } from "../../util/time.js";
import type { History } from "../history.js";
import { configChangesOf } from "../scanning/config-changes.js";
import { recordsOf } from "../scanning/scan-result.js";
import type { RuleSettings } from "../settings.js";
import type { Timeline } from "../timeline/timeline.js";
import type { Uptime } from "../timeline/uptime.js";
import { type HeldTrail, provenScope } from "./held-trail.js";

interface Evidence {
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
function statedScopes(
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

function declaredKinds({ auditEvents }: RuleSettings): EventKind[] | undefined {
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
export function scopesOf({ history, timeline, trails, settings }: Evidence): ScopeSpan[] {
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

/** An uptime interval whose trail lacks kinds of event that it was expected to have. */
export interface Shrinkage {
  trail: HeldTrail;
  lacking: EventKind[];
  /** It is held against the declared scope, and not against an earlier uptime interval. */
  isDeclared: boolean;
  /** The trail itself shows that such events happened. */
  isProven: boolean;
}

/** Any server has these all day, so their absence means something. DDL can be absent for months. */
const COMMON_STATEMENTS: EventKind[] = ["read", "write", "other"];

function lackingKinds(trail: HeldTrail, expected: readonly EventKind[], isDeclared: boolean, gaps: readonly Span[]) {
  const [scope, { kinds }] = [provenScope(trail), trail];
  const absent = EVERY_KIND.filter((kind) => expected.includes(kind) && !scope.includes(kind));
  const hasStatements = EVERY_STATEMENT.some((kind) => scope.includes(kind));
  const hasHoles = trail.segments.some(({ missingIds }) => missingIds > 0);
  const leavesNoRoom = hasStatements && !hasHoles && without(trail.spans, [...trail.counted, ...gaps]).every(isBrief);
  const lacksStatements = isDeclared
    ? !COMMON_STATEMENTS.some((kind) => scope.includes(kind)) && absent.some((kind) => COMMON_STATEMENTS.includes(kind))
    : !hasStatements || absent.some((kind) => COMMON_STATEMENTS.includes(kind));
  const lacking = absent.filter((kind) => {
    if (kind === "login") return hasStatements;
    if (kind === "table") return kinds.write !== undefined;
    return lacksStatements && !leavesNoRoom;
  });
  return { lacking, isProven: hasHoles || lacking.includes("login") || lacking.includes("table") };
}

/** The logins after the last statement, at the end of a session or of the server. */
function isBrief({ start, end }: Span): boolean {
  return end - start <= MINUTE;
}

/**
 * The option file can narrow the scope at a restart, and no log says so. Each uptime interval is held against the last one that
 * was not in doubt. A probe, or a declared scope, explains a smaller one.
 */
export function shrinkagesOf({ history, timeline, trails, settings }: Evidence): Shrinkage[] {
  const [stated, declared] = [statedScopes(history, timeline), declaredKinds(settings)];
  const found: Shrinkage[] = [];
  let expected: EventKind[] = [];
  for (const trail of trails.filter(({ segments }) => segments.length > 0)) {
    const own = stated.filter(({ time }) => time >= trail.uptime.start && time < trail.uptime.end);
    const { lacking, isProven } = lackingKinds(trail, declared ?? expected, declared !== undefined, timeline.gaps);
    if (lacking.length > 0 && !own.some(({ isReported }) => isReported))
      found.push({ trail, lacking, isDeclared: declared !== undefined, isProven });
    // A quiet process says nothing against the scope of the one before.
    else expected = own.at(-1)?.kinds ?? [...new Set([...expected, ...provenScope(trail)])];
  }
  return found;
}

/** A list of users that was in force. */
export interface UserList extends Span {
  users: string[];
  areOnlyOnes: boolean;
  /** The config or a probe's policy allows leaving them out. */
  isAllowed: boolean;
}

const LISTS = ["incl_users", "excl_users"];

function uptimeOfMessage(uptimes: readonly Uptime[], time: number): Uptime | undefined {
  return uptimes.findLast(({ serverProcess, start }) => Math.min(serverProcess?.begin ?? start, start) <= time);
}

/** The plugin prints its lists of users when it is loaded and when they change. A probe reads them too. */
export function userListsOf({ history, timeline: { uptimes, messages }, settings }: Evidence): UserList[] {
  const printed = recordsOf(history, "audit-config")
    .filter(({ log }) => log === "error")
    .flatMap((record) => configChangesOf(record).map((change) => ({ ...change, time: record.time })))
    .filter(({ subject }) => LISTS.includes(subject));
  const unloads = messages.filter(({ kind }) => kind === "plugin-unloaded").map(({ record }) => record.time);
  const logged = printed.flatMap(({ subject, value, time }, at) => {
    const uptime = uptimeOfMessage(uptimes, time);
    const replaced = printed.find((later, place) => place > at && later.subject === subject)?.time;
    if (!uptime) return [];
    const end = Math.min(uptime.end, replaced ?? uptime.end, unloads.find((each) => each > time) ?? uptime.end);
    return [{ subject, value, start: Math.max(time, uptime.start), end }];
  });
  const probed = history.probes.flatMap(({ settings: values, first, last }) =>
    LISTS.map((subject) => ({ subject, value: values[subject], start: first, end: last })),
  );
  const allowed = new Set([
    ...(settings.excludedUsers ?? []),
    ...history.probes.flatMap((each) =>
      resultOf(each, "users") === "passed" ? namesIn(each.settings.excl_users) : [],
    ),
  ]);
  return [...logged, ...probed].flatMap(({ subject, value, start, end }) => {
    const [users, areOnlyOnes] = [namesIn(value), subject === "incl_users"];
    const isAllowed = !areOnlyOnes && users.every((user) => allowed.has(user));
    return users.length > 0 && start < end ? [{ start, end, users, areOnlyOnes, isAllowed }] : [];
  });
}
