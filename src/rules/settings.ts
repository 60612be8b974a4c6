import { SECOND } from "../model/time.js";

/** Durations are in milliseconds. */
export interface RuleSettings {
  /** A transaction open at least this long is a finding. */
  longTransaction: number;
  /** Transactions shorter than this, and than `longTransaction`, are not stored. */
  transactionFloor: number;
}

export const DEFAULT_SETTINGS: RuleSettings = { longTransaction: 60 * SECOND, transactionFloor: 5 * SECOND };

export function floorOf(settings: RuleSettings): number {
  return Math.min(settings.transactionFloor, settings.longTransaction);
}
