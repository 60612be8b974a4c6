import type { CoverageState, Finding, Severity, Transaction } from "../model/results.js";
import { SECOND, type Span } from "../util/time.js";
import { isNamed } from "../util/wildcards.js";
import type { Attribution } from "./attribution.js";
import type { HeldTrail } from "./coverage/held-trail.js";
import type { Reason } from "./coverage/reasons.js";
import type { ScopeSpan } from "./coverage/scope.js";
import type { Shrinkage } from "./coverage/shrinkages.js";
import type { TrailLoss } from "./coverage/trail-losses.js";
import type { Filter } from "./events/filter.js";
import type { Hit } from "./events/hits.js";
import type { Examples } from "./examples.js";
import type { History, Lookups } from "./history.js";
import type { Reconciliation } from "./reconciling/reconcile.js";
import type { RuleOptions, RuleSettings, Thresholds } from "./settings.js";
import type { Timeline } from "./timeline/timeline.js";

/** A rule's options over its defaults. Durations are in milliseconds. */
export type Options = RuleOptions & Required<Thresholds>;

/** What a rule may read. It holds no clock, so the same logs always give the same findings. */
export interface RuleInput {
  history: History;
  timeline: Timeline;
  /** One for each of the timeline's uptime intervals. */
  trails: readonly HeldTrail[];
  trailLosses: readonly TrailLoss[];
  scopes: readonly ScopeSpan[];
  shrinkages: readonly Shrinkage[];
  reconciliation: Reconciliation;
  transactions: readonly Transaction[];
  lookups: Lookups;
  attribution: Attribution;
  settings: RuleSettings;
  options: Options;
}

export interface DayInput extends RuleInput {
  /** One day in UTC, without its end. Only findings that start in it are kept. */
  day: Span;
  /** The day and a margin on either side. */
  around: Span;
  /** What the rule's filters took in `around`, in order. A statement that two logs have is there once. */
  hits: readonly Hit[];
}

/** It holds for its finding's span, unless it has its own. */
export type CoverageEffect = Partial<Span> & { reason: Reason };

/** A finding before it has its id. An infinite `end` means that it is open. */
export interface Draft
  extends Pick<Finding, "start" | "summary" | "evidence">,
    Partial<Pick<Finding, "severity" | "bounded" | "user" | "host" | "connectionId" | "count" | "remedy">> {
  end: number;
  /** Tells it from the rule's other findings with the same start, if their order does not. */
  key?: string | number;
  /** The statements, if it may be a habit: see `stepsOf`. */
  steps?: string[];
  /** The tables that it is about. */
  tables?: string[];
  /** What it means for the coverage of its span. An exception removes the finding, but not this. */
  coverage?: CoverageEffect;
}

/** What rules are about, in the order in which they are listed. Each dashboard shows the findings of a topic. */
export const TOPICS = ["auditing", "evidence", "access", "encryption", "operations", "custom"] as const;

interface RuleText {
  /** Public: it is stored with each finding, so it never changes. */
  id: string;
  topic: (typeof TOPICS)[number];
  /** The states of coverage that its findings can be the cause of. Reports name such a finding beside a gap. */
  explains?: CoverageState[];
  /** The Grafana alert that its high and critical findings raise. */
  grafanaAlert?: "audit-off" | "trail-hole";
  /** Settings that it takes in the config file, besides `severity`, `except` and those of `defaults`. */
  extraOptions?: ("except.tables" | "tables" | "threshold" | "floor")[];
  /** What the exception that a finding suggests should name. By default, its user. */
  exceptedBy?: "tables" | "hosts";
  /** Its findings can be habits. This is what must not grow much from one time to the next. */
  habitSize?: "count" | "duration";
  /** That of a finding which gives none itself. Under `byPatterns` each match gives its own, so this is only the usual one. */
  severity: Severity;
  /** What it reports, for the rules page. */
  description: string;
  /** What to do about a finding. It is stored with each one. */
  remedy: string;
  /** Harmless things that also make it fire. */
  falsePositives: string;
  /** The controls that a finding is evidence for. An operational rule cites none. */
  controls: string[];
  /** The thresholds that it has. Without this it takes no options at all. */
  defaults?: Thresholds;
  examples: Examples;
  /** What only probes of the running server show. */
  findInProbes?(input: RuleInput): Draft[] | Promise<Draft[]>;
}

/** A rule that reads a server's state events, from the first on. */
export interface HistoryRule extends RuleText {
  find(input: RuleInput): Draft[] | Promise<Draft[]>;
}

/** A rule about events that can be many. It sees a day at a time, so days that have not changed are not read again. */
export interface DailyRule extends RuleText {
  /** The records that it may be about. They need only narrow the search. */
  filters(options: Options): Filter[];
  findInDay(input: DayInput): Draft[] | Promise<Draft[]>;
  /** Its hits include what only the binary log has. */
  readsBinlog?: boolean;
  /** What each of its findings means for coverage. */
  coverage?: CoverageEffect;
}

export type Rule = HistoryRule | DailyRule;

export function optionsOf({ id, defaults }: Rule, { rules }: Pick<RuleSettings, "rules">): Options {
  const { count = 1, window = 0, threshold = 0, memory = 0, ...rest } = { ...defaults, ...rules[id] };
  return { ...rest, count, window: window * SECOND, threshold: threshold * SECOND, memory: memory * SECOND };
}

export function isExcepted(
  { user = "", host = "" }: { user?: string; host?: string },
  { except }: RuleOptions,
): boolean {
  return (user !== "" && isNamed(user, except?.users)) || (host !== "" && isNamed(host, except?.hosts));
}
