import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { isApplier } from "../../model/event-kind.js";
import type { LogRecord } from "../../model/record.js";
import { HOUR, MINUTE, SECOND, TIMESTAMP_SLACK } from "../../util/time.js";
import { escapeRegex, isNamed, regexOfNames } from "../../util/wildcards.js";
import { OUT_OF_SCOPE, unauditedWrites } from "../binlog/unaudited-writes.js";
import type { Filter } from "../events/filter.js";
import type { Hit } from "../events/hits.js";
import { findingsOfMatches, type Match } from "../events/matches.js";
import { byPatterns } from "../events/patterns.js";
import { isStatement, statementsOf, tableOfEvent } from "../record-text.js";
import type { DailyRule, DayInput, Draft, Options } from "../rule.js";

type Listed = NonNullable<Options["tables"]>[number];

const DELAYED = /^delayed$/i;
const NAMES_NO_DATA = /^(?:grant|revoke|show(?!.* select )|flush|explain|desc|describe|lock|unlock)\b/;

function filtersOf({ name, allow = [] }: Listed): Filter[] {
  const [database = "", table = "*"] = name.toLowerCase().split(/\.(.*)/);
  const unless = allow.length > 0 ? { user: regexOfNames(allow) } : undefined;
  const within = (pattern: string) => pattern.split("*").map(escapeRegex).join(".*");
  const named =
    table === "*"
      ? [{ database: `(?i)${regexOfNames([database])}`, class: "^D" }, { fingerprint: `${within(database)}\\.` }]
      : [{ fingerprint: within(table) }];
  const events = {
    operation: "^(?:READ|WRITE|CREATE|ALTER|DROP|RENAME)$",
    database: `(?i)${regexOfNames([database])}`,
    text: `(?i)^${within(table)}(?:$|\\|)`,
  };
  const reads: Filter["reads"] = /\d/.test(name) ? ["fingerprint", "database", "numbers"] : undefined;
  return [
    ...[events, ...named].map((conditions): Filter => ({ ...conditions, unless, alike: "digest", reads })),
    { fingerprint: `^(?:insert|replace) delayed .*${within(table)}`, alike: "digest", reads },
  ];
}

function tablesUsedBy(record: LogRecord): { name: string; written: boolean }[] {
  if (isStatement(record))
    return statementsOf(record).flatMap(({ words, tables }) => (NAMES_NO_DATA.test(words) ? [] : tables));
  return [
    { name: `${record.database}.${record.text.split("|")[0]}`.toLowerCase(), written: record.operation !== "READ" },
  ];
}

/** The thread that does delayed inserts has a name of its own. The statement that it serves is the access. */
function isExplainedDelayedWrite({ record, time }: Hit, delayed: readonly Hit[]): boolean {
  const table = tablesUsedBy(record)[0]?.name;
  const isItsCause = (each: Hit) =>
    each.time <= time + TIMESTAMP_SLACK && each.time >= time - MINUTE && tablesUsedBy(each.record)[0]?.name === table;
  return DELAYED.test(record.user) && delayed.some(isItsCause);
}

/** A statement and its table event are one access. */
function withoutEventsOfStatements(hits: readonly Hit[]): Hit[] {
  const keysOf = ({ record }: Hit, time: number) =>
    tablesUsedBy(record).map(({ name }) => `${time} ${record.user} ${name}`);
  const statements = hits.filter(({ record }) => isStatement(record));
  const named = new Set(
    statements.flatMap((hit) => [-SECOND, 0, SECOND].flatMap((step) => keysOf(hit, hit.time + step))),
  );
  const delayed = statements.filter(({ record }) => /^\w+ delayed /.test(record.fingerprint));
  return hits.filter(
    (hit) =>
      isStatement(hit.record) || !(named.has(keysOf(hit, hit.time)[0] ?? "") || isExplainedDelayedWrite(hit, delayed)),
  );
}

function matchesOf(record: LogRecord, listed: readonly Listed[]): Match[] {
  return tablesUsedBy(record).flatMap(({ name, written }): Match[] => {
    const entries = listed.filter((each) => isNamed(name, [each.name.toLowerCase()]));
    // The general log does not know the user of a session that began before it, who may well be allowed.
    const isAllowed = record.user === "" || entries.some(({ allow }) => isNamed(record.user, allow));
    return entries.length > 0 && !isAllowed
      ? [{ label: `${written ? "wrote" : "read"} ${name}`, severity: "high", table: name }]
      : [];
  });
}

const WORDING = { did: "used sensitive tables", attempt: "use sensitive tables" };

const IN_LOGS = byPatterns({
  ...WORDING,
  patterns: ({ tables = [] }) => [
    { filters: tables.flatMap(filtersOf), matchesIn: (record) => matchesOf(record, tables) },
  ],
  withoutExplained: withoutEventsOfStatements,
});

/** Row events seldom say whose they are. Where writes are never audited, most are the allowed users' own. */
function matchesOfChange({ record, tag }: Hit, listed: readonly Listed[]): Match[] {
  const name = tableOfEvent(record);
  const allowed = listed.filter((each) => isNamed(name, [each.name.toLowerCase()])).flatMap(({ allow = [] }) => allow);
  // The server on which it was made answers for a replicated change.
  if (isApplier(record.user) || (record.user !== "" && isNamed(record.user, allowed))) return [];
  const mayBeAllowed = record.user === "" && allowed.length > 0 && tag === OUT_OF_SCOPE;
  return [{ label: `wrote ${name}, as the binary log shows`, severity: mayBeAllowed ? "low" : "high", table: name }];
}

/** The general log names the account, and has its own findings. A hit of the binary log stands for up to an hour. */
function withoutThoseOfGeneralLog(written: readonly Hit[], logged: readonly Hit[]): Hit[] {
  const room = new Map(
    logged.filter(({ record }) => record.log === "general" && record.user !== "").map((hit) => [hit, hit.count]),
  );
  return written.flatMap((hit) => {
    const [table] = tablesUsedBy(hit.record);
    let { count } = hit;
    for (const [asked, left] of room) {
      const isInTime = asked.time >= hit.time - SECOND && asked.time <= hit.time + HOUR;
      if (!isInTime || !tablesUsedBy(asked.record).some(({ name, written }) => written && name === table?.name))
        continue;
      room.set(asked, left - Math.min(left, count));
      count -= Math.min(left, count);
    }
    return count > 0 ? [{ ...hit, count }] : [];
  });
}

async function findInBinlog(input: DayInput): Promise<Draft[]> {
  const { tables = [] } = input.options;
  if (tables.length === 0) return [];
  const written = await unauditedWrites(regexOfNames(tables.map(({ name }) => name.toLowerCase())), input);
  const hits = withoutThoseOfGeneralLog(written, input.hits);
  const hitOfRecord = new Map(hits.map((hit) => [hit.record, hit]));
  const drafts = findingsOfMatches({ ...input, hits }, WORDING, (record) =>
    matchesOfChange(hitOfRecord.get(record) as Hit, tables),
  );
  return drafts.map((draft) => ({ ...draft, key: `binlog ${draft.key}` }));
}

export const sensitiveTableAccess: DailyRule = {
  id: "sensitive-table-access",
  topic: "access",
  extraOptions: ["except.tables", "tables"],
  severity: "high",
  description:
    "A user who is not allowed to used one of the tables listed for this rule. Table events show it even through a " +
    "view, a routine or a trigger; without them, only statements that name the table do. A DELAYED write is put down " +
    "to the user whose INSERT DELAYED came just before. The binary log shows the writes that the audit log lacks. Where " +
    "writes are not audited at all and no log names the account, that is low.",
  remedy: "Review what was read or written, and revoke the privilege or add the user to allow.",
  falsePositives: "Backups and schema changes by accounts that are not listed.",
  controls: cite(
    pci("10.2.1.1"),
    nist("AU-2", "AU-6"),
    soc2("CC7.2"),
    hipaa("164.312(b)", "164.308(a)(1)(ii)(D)"),
    iso("A.8.15"),
  ),
  examples: {
    fires: [{ text: "SELECT * FROM shop.cards", user: "ann" }],
    silent: [{ text: "SELECT * FROM shop.cards", user: "billing" }],
    options: { tables: [{ name: "shop.cards", allow: ["billing"] }] },
  },
  ...IN_LOGS,
  findInDay: async (input) => [...(await IN_LOGS.findInDay(input)), ...(await findInBinlog(input))],
};
