import type { Finding, Severity, Transaction } from "../model/answers.js";
import type { History, Lookups } from "./history.js";
import type { RuleSettings } from "./settings.js";
import type { Timeline } from "./timeline/timeline.js";

/** What a rule may read. It holds no clock, so the same logs always give the same findings. */
export interface RuleInput {
  history: History;
  timeline: Timeline;
  transactions: readonly Transaction[];
  lookups: Lookups;
  settings: RuleSettings;
}

/** A finding before it has its id. An infinite `end` means that it is open. */
export interface Draft
  extends Pick<Finding, "start" | "summary" | "evidence">,
    Partial<Pick<Finding, "severity" | "bounded" | "user" | "host" | "connectionId">> {
  end: number;
  /** Tells it from the rule's other findings with the same start, if their order does not. */
  key?: string | number;
}

export interface Rule {
  id: string;
  severity: Severity;
  description: string;
  remedy: string;
  falsePositives: string;
  /** The controls that a finding is evidence for. An operational rule cites none. */
  controls: string[];
  find(input: RuleInput): Draft[] | Promise<Draft[]>;
}
