import type { ParseOptions } from "../ingest/options.js";
import { AUDIT_EVENTS, kindsOfEvents } from "../model/audit-scope.js";
import type { FilterTables } from "../model/filter-tables.js";
import { machineZone, zoneNamed } from "../parsers/wall-clock.js";
import { RULESET_VERSION } from "../rules/rule-book.js";
import { type CustomRule, DEFAULT_SETTINGS, type RuleSettings } from "../rules/settings.js";
import type { TipWebhook } from "../sinks/alerts/tips.js";
import { UserError } from "../util/errors.js";
import { SILENT_LOGGER } from "../util/logger.js";
import { DAY, SECOND } from "../util/time.js";

export type DeclaredScope = Pick<RuleSettings, "auditEvents" | "excludedUsers">;

export interface IngestOptions extends ParseOptions {
  /** Seconds from which an open transaction is a finding. The store remembers it for each server. */
  longTransaction?: number;
  /** Seconds from which a transaction is stored. The store remembers it for each server. */
  transactionFloor?: number;
  /** Thresholds and exceptions, by rule. They replace those that the store remembers for the server. */
  rules?: RuleSettings["rules"];
  /** The user's own rules. They too replace those that the store remembers. */
  customRules?: CustomRule[];
  /** Enterprise Audit's filters, so that only what they log is expected in the audit log. The store remembers them. */
  filters?: FilterTables;
  /** What some servers are meant to audit, by name. The store remembers it. */
  scopes?: Record<string, DeclaredScope | undefined>;
  /** Where to post the last entry of each chain. */
  headWebhook?: TipWebhook;
  onProgress?(bytesRead: number, bytesInAll: number): void;
}

function sameZone(a: string, b: string): boolean {
  const [first, second] = [zoneNamed(a), zoneNamed(b)];
  const months = Array.from({ length: 36 }, (_, month) => Date.now() - month * 30 * DAY);
  return months.every((time) => first.offset(time) === second.offset(time));
}

export interface ZoneOptions extends ParseOptions {
  /** Only binary logs are read, so no time depends on the zone. */
  isAllUtc?: boolean;
}

/** A server keeps the zone that it was first read with. Mixing two would shift some of its records against the rest. */
export function zoneFor(server: string, options: ZoneOptions, stored?: string): string {
  const { zones = {}, notices: logger = SILENT_LOGGER } = options;
  const tz = (Object.hasOwn(zones, server) ? zones[server] : undefined) ?? options.tz;
  if (tz !== undefined && stored !== undefined && tz !== stored && !sameZone(tz, stored)) {
    throw new UserError(
      `The logs of ${server} are stored with the time zone ${stored}, not ${tz}. ` +
        'Leave out --tz to go on with it, or if it was wrong, run "dbwitness forget" for that server.',
    );
  }
  const zone = stored ?? tz ?? machineZone();
  if (tz === undefined && stored === undefined && !options.isAllUtc) {
    logger.warn(
      `Reading the times of ${server} as ${zone}, this machine's time zone. If the server's differs, give --tz.`,
    );
  }
  return zone;
}

export function settingsFor(server: string, options: IngestOptions, stored = DEFAULT_SETTINGS): RuleSettings {
  const { longTransaction, transactionFloor, rules, customRules, filters, scopes = {} } = options;
  const { auditEvents, excludedUsers } = (Object.hasOwn(scopes, server) ? scopes[server] : undefined) ?? stored;
  if (auditEvents && !kindsOfEvents(auditEvents.join()))
    throw new UserError(
      `"${auditEvents.join()}" is no value of server_audit_events. Choose from ${AUDIT_EVENTS.join(", ")}.`,
    );
  const setting = (seconds: number | undefined, otherwise: number) => {
    if (seconds !== undefined && !(seconds >= 0 && Number.isFinite(seconds)))
      throw new UserError(`${seconds} is not a number of seconds.`);
    return seconds === undefined ? otherwise : seconds * SECOND;
  };
  // As they will come back from the store, so that the two can be compared.
  const asStored = <Value>(value: Value): Value => JSON.parse(JSON.stringify(value));
  return {
    edition: RULESET_VERSION,
    ...asStored({ filters: filters ?? stored.filters, auditEvents, excludedUsers }),
    rules: asStored(rules ?? stored.rules),
    customRules: asStored(customRules ?? stored.customRules),
    longTransaction: setting(longTransaction, stored.longTransaction),
    transactionFloor: setting(transactionFloor, stored.transactionFloor),
  };
}
