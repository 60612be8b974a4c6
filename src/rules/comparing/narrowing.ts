import { describeKinds, EVERY_KIND, EVERY_STATEMENT, kindsOfEvents, namesIn } from "../../model/audit-scope.js";
import type { EventKind } from "../../model/event-kind.js";
import type { Observation } from "../../model/probe.js";
import type { LogRecord } from "../../model/record.js";
import { HOUR, type Span, secondOf, TIMESTAMP_SLACK } from "../../util/time.js";
import { listOf } from "../../util/wording.js";
import type { RuleInput } from "../rule.js";
import { configChangesOf } from "../scanning/config-changes.js";
import { recordsOf } from "../scanning/scan-result.js";
import { TINY_LIMIT } from "../scanning/trail/cut-statements.js";
import { type Change, configChanges, isAuditedBlock, isPrintedAtLoad } from "./setting-changes.js";

/** A change that made the plugin log less, and how long that lasted. */
export interface Narrowing extends Span {
  change: Change;
  effect: string;
  undoneBy: LogRecord | undefined;
}

/** What a value takes away from an earlier one, in words, or the empty string. */
const LOSSES: Record<string, (value: string, before: string | undefined) => string> = {
  excl_users(value, before) {
    const added = namesIn(value).filter((name) => !namesIn(before).includes(name));
    return added.length > 0 ? `the statements of ${listOf(added)} are left out` : "";
  },
  incl_users(value, before) {
    const keepsAll = namesIn(before).length > 0 && namesIn(before).every((name) => namesIn(value).includes(name));
    return namesIn(value).length > 0 && !keepsAll ? `only the statements of ${listOf(namesIn(value))} are logged` : "";
  },
  query_log_limit: (value, before) =>
    Number(value) > 0 && Number(value) < Math.min(TINY_LIMIT, Number(before) || TINY_LIMIT)
      ? `statements are cut to ${value} bytes`
      : "",
  output_type: (value, before) =>
    /^(?:syslog|0)$/i.test(value) && value.toLowerCase() !== before?.toLowerCase() ? "records go to syslog" : "",
  file_path: (value, before) => (value !== before ? "records go to another file" : ""),
};

function describeLostKinds(lost: readonly EventKind[]): string {
  return lost.length > 0 ? `${describeKinds(lost)} are no longer logged` : "";
}

/** Like `LOSSES`, for any setting of which both values are known. */
export function lossBetween(subject: string, before: string, value: string): string {
  if (subject === "events")
    return describeLostKinds(
      EVERY_KIND.filter((kind) => kindsOfEvents(before)?.includes(kind) && !kindsOfEvents(value)?.includes(kind)),
    );
  return Object.hasOwn(LOSSES, subject) ? (LOSSES[subject]?.(value, before) ?? "") : "";
}

/** The value that we assume for an expression, if its statement left no audit record. */
const WORST_VALUES = new Map([
  ["events", "CONNECT,TABLE"],
  ["query_log_limit", "1"],
]);

class Narrowings {
  readonly found: Narrowing[] = [];

  constructor(
    private readonly input: RuleInput,
    private readonly changes: readonly Change[],
  ) {}

  async consider(change: Change): Promise<void> {
    const { subject, time } = change;
    const value = change.value ?? (this.isUnconfirmed(change) ? WORST_VALUES.get(subject) : undefined);
    if (value === undefined || !(subject === "events" || Object.hasOwn(LOSSES, subject))) return;
    // The plugin writes a change of path to both files, so two records show that the new one is read too.
    if (
      subject === "file_path" &&
      new Set(change.records.filter(({ log }) => log === "audit").map(({ fileId }) => fileId)).size > 1
    )
      return;
    if ((subject === "file_path" || subject === "output_type") && this.leadsToHeldOutput(change)) return;
    const lifetime = this.pluginLifetime(time);
    const own = this.changes.filter(
      (each) => each.subject === subject && each.time >= lifetime.start && each.time <= lifetime.end,
    );
    const at = own.indexOf(change);
    const { probes } = this.input.history;
    const probed = probes.findLast(
      ({ first, settings }) => first >= lifetime.start && first < time && settings[subject] !== undefined,
    );
    const earlier = own
      .slice(0, at)
      .findLast((each) => !this.isUnconfirmed(each) || this.found.some((found) => found.change === each));
    const before =
      change.before ?? (earlier ? earlier.value : (probed?.settings[subject] ?? this.valueAtLoad(subject, time)));
    const lostKinds = subject === "events" && (await this.lostKinds(change, before));
    const lossOf = (other: string) =>
      lostKinds ? describeLostKinds(lostKinds(other)) : (LOSSES[subject]?.(other, before) ?? "");
    const effect = lossOf(value);
    if (effect === "") return;
    const undone = own
      .slice(at + 1)
      .find((each) => each.value !== undefined && lossOf(each.value) === "" && !this.isUnconfirmed(each));
    const isWholeAgain = ({ first, settings }: Observation) =>
      first > time + TIMESTAMP_SLACK && settings[subject] !== undefined && lossOf(settings[subject]) === "";
    const end = Math.min(undone?.time ?? lifetime.end, probes.find(isWholeAgain)?.first ?? lifetime.end);
    const disproof = await this.disproof(
      { ...change, value },
      { start: time + TIMESTAMP_SLACK, end: end - TIMESTAMP_SLACK },
      before,
    );
    // Records that simply go on are read from the new place too.
    if (subject !== "events" && disproof && disproof.time <= time + 2 * TIMESTAMP_SLACK) return;
    const described =
      change.value === undefined ? "the statement is missing from the audit log, so less may be logged" : effect;
    this.found.push({
      change,
      effect: described,
      start: time,
      end: disproof?.time ?? end,
      undoneBy: disproof ?? undone?.record,
    });
  }

  /** Whether the store has the records from where a change sent them, as when a path is set back. */
  private leadsToHeldOutput({ time, record }: Change): boolean {
    const opened = this.input.timeline.destinations.findLast(({ start }) => Math.abs(start - time) <= TIMESTAMP_SLACK);
    const putsBack = this.found.some(({ undoneBy }) => undoneBy && Math.abs(undoneBy.time - time) <= TIMESTAMP_SLACK);
    return opened ? opened.isHeld : putsBack && record.log === "audit";
  }

  /** Only the general log or a block has the statement. So either it did not work, or it kept itself out of the other logs. */
  private isUnconfirmed({ subject, records }: Change): boolean {
    const { audit, error } = this.input.history.logs;
    const hasWitness = subject === "events" || subject === "query_log_limit" ? audit : error;
    return (
      (hasWitness !== undefined || records.some(isAuditedBlock)) &&
      records.every((each) => each.log === "general" || isAuditedBlock(each))
    );
  }

  /** Settings last until the server stops or the plugin is unloaded. */
  private pluginLifetime(time: number): Span {
    const { uptimes, messages } = this.input.timeline;
    const uptime = uptimes.findLast(({ start }) => start <= time) ?? { start: time, end: time };
    const unloads = messages.filter(({ kind }) => kind === "plugin-unloaded").map(({ record }) => record.time);
    const start = Math.max(uptime.start, unloads.findLast((each) => each < time) ?? uptime.start);
    return { start, end: Math.max(time, Math.min(uptime.end, unloads.find((each) => each >= time) ?? uptime.end)) };
  }

  private valueAtLoad(subject: string, time: number): string | undefined {
    const { history, timeline } = this.input;
    if (subject === "file_path") {
      const opened = timeline.messages.findLast(({ kind, record }) => kind === "logging-started" && record.time < time);
      return /to the file (.*)\.$/.exec(opened?.record.text ?? "")?.[1];
    }
    return recordsOf(history, "audit-config")
      .filter((record) => record.time <= time && isPrintedAtLoad(record, this.input))
      .flatMap(configChangesOf)
      .findLast((each) => each.subject === subject)?.value;
  }

  /** No log gives the value from the option file, so the audit log's own records stand for it. */
  private async lostKinds({ time }: Change, before: string | undefined): Promise<(value: string) => EventKind[]> {
    const { lookups, options } = this.input;
    const seen = before === undefined ? await lookups.auditedEvents({ start: time - options.memory, end: time }) : [];
    const audited = seen.flatMap(({ kind }) => (kind === "other" ? EVERY_STATEMENT : [kind]));
    // A kind with no record so far counts as audited too, unless the logs show that this server leaves some kinds out.
    const unused =
      audited.includes("login") && !audited.includes("other") && !(await this.picksKinds(time, audited))
        ? EVERY_STATEMENT
        : [];
    const had = kindsOfEvents(before ?? "?") ?? (audited.length > 0 ? [...audited, ...unused] : EVERY_KIND);
    return (value) => EVERY_KIND.filter((kind) => had.includes(kind) && !kindsOfEvents(value)?.includes(kind));
  }

  private async picksKinds(time: number, audited: readonly EventKind[]): Promise<boolean> {
    const unseen = EVERY_STATEMENT.filter((kind) => !audited.includes(kind));
    return (await this.input.lookups.imbalances(unseen, { start: time - HOUR, end: secondOf(time) - 1 })).length > 0;
  }

  /**
   * Finds a record that the narrowing would have kept out. It shows that the narrowing had ended, even if no log has
   * the statement that ended it.
   */
  private async disproof(change: Change, span: Span, before: string | undefined): Promise<LogRecord | undefined> {
    const { lookups } = this.input;
    if (span.end < span.start) return undefined;
    if (change.subject === "file_path" || change.subject === "output_type") return lookups.firstRecord(["audit"], span);
    if (change.subject !== "events") return undefined;
    const lost = (await this.lostKinds(change, before))(change.value ?? "");
    const start = Math.min(
      ...(await lookups.auditedEvents(span)).filter(({ kind }) => lost.includes(kind)).map(({ time }) => time),
    );
    return Number.isFinite(start) ? lookups.firstRecord(["audit"], { start, end: start }) : undefined;
  }
}

export async function narrowingsIn(input: RuleInput): Promise<Narrowing[]> {
  const changes = configChanges(input).filter(({ refused }) => !refused);
  const narrowings = new Narrowings(input, changes);
  for (const change of changes) await narrowings.consider(change);
  return narrowings.found;
}
