import { EVERY_KIND, EVERY_STATEMENT } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import { without } from "../../util/spans.js";
import { MINUTE, type Span } from "../../util/time.js";
import { type HeldTrail, provenScope } from "./held-trail.js";
import { declaredKinds, type ScopeInput, statedScopes } from "./scope.js";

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
export function shrinkagesOf({ history, timeline, trails, settings }: ScopeInput): Shrinkage[] {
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
