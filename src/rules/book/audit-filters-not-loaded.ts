import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { evidenceOf } from "../../model/results.js";
import { accountOf } from "../../util/wording.js";
import { actorOf } from "../actors.js";
import { errorLog } from "../examples.js";
import type { Draft, HistoryRule } from "../rule.js";
import type { FilterOutcomeKind, StateEvent } from "../scanning/state-event.js";
import type { Timeline } from "../timeline/timeline.js";
import { isNear } from "../timeline/transitions.js";

const OUTCOMES: Record<FilterOutcomeKind, { effect: string; auditing: boolean }> = {
  "filters-log-everything": { effect: "everything is logged instead", auditing: true },
  "filters-old-kept": { effect: "the previous filters stay in force", auditing: true },
  "filters-plugin-disabled": { effect: "the plugin is disabled, and nothing is audited", auditing: false },
  "filters-logging-refused": { effect: "logging could not be switched on, and nothing is audited", auditing: false },
};

function isOutcome(kind: string): kind is FilterOutcomeKind {
  return Object.hasOwn(OUTCOMES, kind);
}

/** The faults that the plugin printed just before the outcome at `at`. */
function causesOf(messages: readonly StateEvent[], at: number): StateEvent[] {
  let first = at;
  while (messages[first - 1]?.kind === "filter-fault") first--;
  return messages.slice(first, at);
}

/** Filters are read again at a reload, whenever logging is switched on, and at the next start. */
function endOf(failure: StateEvent, auditing: boolean, { messages, switches, uptimes }: Timeline): number {
  const { time } = failure.record;
  const later = (stateEvent: StateEvent) => stateEvent.record.time > time && !isNear(stateEvent, failure);
  const nextStart = messages.find((each) => each.kind === "server-starting" && each.record.time > time)?.record.time;
  const uptime = uptimes.find(({ start, end }) => end >= time && start < (nextStart ?? Infinity));
  const following =
    failure.record.log === "error" ? messages.slice(messages.indexOf(failure) + 1) : messages.filter(later);
  const ends = [
    following.find((each) => isOutcome(each.kind) || (each.kind === "logging-started" && (!auditing || later(each)))),
    auditing ? switches.audit.find((each) => each.kind === "filters-reloaded" && later(each)) : undefined,
  ];
  return Math.min(uptime?.end ?? time, ...ends.map((stateEvent) => stateEvent?.record.time ?? Infinity));
}

function draftOf(failure: StateEvent, kind: FilterOutcomeKind, causes: StateEvent[], timeline: Timeline): Draft {
  const { effect, auditing } = OUTCOMES[kind];
  const asking =
    kind === "filters-old-kept"
      ? ["filters-reload-asked", "filters-reload-failed"]
      : kind === "filters-logging-refused"
        ? ["switch-on"]
        : [];
  const { audit, general } = timeline.switches;
  const asker = [...audit, ...general].find(
    (each) => asking.includes(each.kind) && isNear(each, failure) && each.record.user,
  );
  const cause = causes[0]?.record.text.replace(/^server_audit: |\.$/g, "");
  const lines = new Set([...(asker ? [asker] : []), ...causes, failure]);
  return {
    start: failure.record.time,
    end: endOf(failure, auditing, timeline),
    ...(asker && actorOf(asker.record)),
    summary: `audit filters did not load${asker ? ` for ${accountOf(asker.record)}` : ""}${cause ? ` (${cause})` : ""}; ${effect}`,
    evidence: [...lines].map(({ record }) => evidenceOf(record)),
  };
}

export const auditFiltersNotLoaded: HistoryRule = {
  id: "audit-filters-not-loaded",
  topic: "auditing",
  explains: ["unaudited"],
  grafanaAlert: "audit-off",
  severity: "high",
  description:
    "Enterprise Audit could not load its filters. At a start it then logs everything or disables itself; switching " +
    "logging on is refused; a reload keeps the previous filters. Coverage is unaudited where nothing is logged.",
  remedy:
    "Mend the row of mysql.server_audit_filters or mysql.server_audit_users that the cause lines name, then run " +
    "SET GLOBAL server_audit_reload_filters=ON. Until then, every start fails the same way.",
  falsePositives: "None known.",
  controls: cite(pci("10.2.1", "10.7.2"), nist("AU-2", "AU-5", "AU-12"), soc2("CC7.1"), iso("A.8.15")),
  examples: {
    fires: [errorLog("server_audit: can't load filters - old filters are saved.")],
    silent: ["SET GLOBAL server_audit_reload_filters=ON"],
  },

  find({ timeline }) {
    const { messages, switches } = timeline;
    const printed = messages.flatMap((stateEvent, at) =>
      isOutcome(stateEvent.kind) ? [draftOf(stateEvent, stateEvent.kind, causesOf(messages, at), timeline)] : [],
    );
    const onlyAudited = switches.audit
      .filter(
        (stateEvent) =>
          stateEvent.kind === "filters-reload-failed" &&
          !messages.some((each) => isOutcome(each.kind) && isNear(each, stateEvent)),
      )
      .map((stateEvent) => draftOf(stateEvent, "filters-old-kept", [], timeline));
    return [...printed, ...onlyAudited];
  },
};
