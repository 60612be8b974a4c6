import { EVENT_KINDS, type EventKind, isServerThread } from "../../model/event-kind.js";
import { type AuditEvent, QUERY_VALUES } from "../enterprise-filters/evaluate.js";
import { EVENT_TYPES, FilterSet } from "../enterprise-filters/filter-set.js";
import type { UserEvents } from "../history.js";
import type { DayInput } from "../rule.js";
import type { StateEvent } from "../scanning/state-event.js";
import { isEnterprise } from "../server-kind.js";

export const STATEMENT_KINDS = EVENT_KINDS.filter((kind) => kind !== "login" && kind !== "table");

const ofQuery = (values: readonly string[]) => [{ eventClass: "query_event" as const, values }];

/** The events that Enterprise Audit's filters must log for a kind to be audited. */
export const EVENTS_OF_KIND: Record<EventKind, Omit<AuditEvent, "tables">[]> = {
  login: EVENT_TYPES.filter(({ name }) => name === "CONNECT" || name === "FAILED_CONNECT"),
  table: EVENT_TYPES.filter(({ eventClass }) => eventClass === "table_event"),
  read: ofQuery(QUERY_VALUES.read),
  write: ofQuery(QUERY_VALUES.write),
  ddl: ofQuery(QUERY_VALUES.ddl),
  dcl: ofQuery(QUERY_VALUES.dcl),
  other: ofQuery([]),
  unsure: ofQuery([]),
};

/** What a server had been auditing, and so is expected to go on auditing. */
class Expectation {
  private readonly firstTimes = new Map<string, number>();
  private readonly filtered = new Map<string, boolean>();

  /** Enterprise Audit's filters are by user. The community plugin has one list of events, and one of users. */
  constructor(
    audited: readonly UserEvents[],
    private readonly users: "each has a filter" | "may be listed" | "all",
    private readonly filters: { since: number; set: FilterSet }[],
  ) {
    for (const { user, kind, time } of audited) {
      for (const implied of kind === "other" ? STATEMENT_KINDS : kind === "unsure" ? [] : [kind]) {
        for (const key of [implied, `${implied} ${user}`, ...(implied === "login" ? [] : [` ${user}`])])
          this.firstTimes.set(key, Math.min(time, this.firstTimes.get(key) ?? time));
      }
    }
  }

  get kinds(): EventKind[] {
    return STATEMENT_KINDS.filter((kind) => this.firstTimes.has(kind));
  }

  covers({ user, kind, time }: UserEvents): boolean {
    if ((user !== "" && isServerThread(user)) || !this.passesFilters({ user, kind, time })) return false;
    const ofAnyone = kind === "login" || this.users === "all";
    const keys = this.users === "each has a filter" ? [`${kind} ${user}`] : ofAnyone ? [kind] : [kind, ` ${user}`];
    return keys.every((key) => (this.firstTimes.get(key) ?? Infinity) <= time);
  }

  /** Filters that do not load leave everything logged, or the old ones in force. */
  private passesFilters({ user, kind, time }: UserEvents): boolean {
    const at = this.filters.findLastIndex(({ since }) => since <= time);
    const { set } = this.filters[Math.max(at, 0)] ?? {};
    const key = `${at} ${kind} ${user}`;
    if (!this.filtered.has(key))
      this.filtered.set(key, !set?.loads || EVENTS_OF_KIND[kind].every((event) => set.alwaysLogs(user, event)));
    return this.filtered.get(key) === true;
  }
}

/** Those that probes read, each from the probe before it on. Or else those that the user gave. */
function knownFilters({ history, settings, around }: DayInput): { since: number; set: FilterSet }[] {
  const probed = history.probes.flatMap(({ filters }, at, all) =>
    filters ? [{ since: all[at - 1]?.last ?? 0, filters }] : [],
  );
  const relevant = probed.filter(
    ({ since }, at) => since <= around.end && (probed[at + 1]?.since ?? around.end) >= around.start,
  );
  const known = probed.length === 0 && settings.filters ? [{ since: 0, filters: settings.filters }] : relevant;
  return known.map(({ since, filters }) => ({ since, set: new FilterSet(filters) }));
}

/** The plugin prints its lists of users when it is loaded and when they change. With none, a new account is audited too. */
function auditsAllUsers({ history, timeline, around }: DayInput): boolean {
  const uptimes = timeline.uptimes.filter(({ start, end }) => start <= around.end && end >= around.start);
  const loads = timeline.messages.filter(({ kind }) => kind === "plugin-loaded");
  const isListing = ({ record }: StateEvent) =>
    record.time <= around.end && /server_audit_(?:in|ex)cl_users/i.test(record.text);
  return loads.some(({ record }) => record.time <= (uptimes[0]?.start ?? 0)) && !history.stateEvents.some(isListing);
}

export async function expectationIn(input: DayInput): Promise<Expectation> {
  const { lookups, history, around, options } = input;
  const before = { start: around.start - options.memory, end: around.start - 1 };
  const earlier = (history.logs.audit?.start ?? around.start) <= before.end ? await lookups.auditedEvents(before) : [];
  return new Expectation(
    [...earlier, ...(await lookups.auditedEvents(around))],
    isEnterprise(input) ? "each has a filter" : auditsAllUsers(input) ? "all" : "may be listed",
    knownFilters(input),
  );
}
