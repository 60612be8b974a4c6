import type { LogRecord } from "../../model/record.js";
import { deadlockOf, type Party } from "../../parsers/innodb/dumps.js";
import { groupBy } from "../../util/collections.js";
import { TIMESTAMP_SLACK } from "../../util/time.js";
import { isNamed } from "../../util/wildcards.js";
import { countOf, listOf, sessionOf } from "../../util/wording.js";

import { countAcrossLogs, type EventGroup, eventGroupsOf, evidenceFrom } from "../events/groups.js";
import type { Hit } from "../events/hits.js";
import { tablesNamedIn } from "../record-text.js";
import type { DailyRule, Draft } from "../rule.js";

const DEADLOCK = 1213;
/** MySQL 8 gives a code. Aurora writes the parts with no name at all. */
const INNODB = /^(?:InnoDB:|\[MY-\d+\] \[InnoDB\])?\s*/;
const DUMP_BEGINS = new RegExp(`${INNODB.source}[Tt]ransactions deadlock detected`);
const DUMP_PART = new RegExp(
  String.raw`${INNODB.source}\*\*\* (?:\(\d+\) |WAITING FOR |CONFLICTING WITH|WE ROLL BACK )`,
);
const FIRST_PART = /\*\*\* \(1\) TRANSACTION:/;
const STATUS_SECTION = /^-+\nLATEST DETECTED DEADLOCK\n/;

const RECORDS_OF_FIRST = 100;

interface Deadlock {
  time: number;
  record: LogRecord;
  records: LogRecord[];
  parties: Pick<Party, "connectionId" | "user" | "host">[];
  victim: Pick<Party, "connectionId" | "user" | "host"> | undefined;
  tables: string[];
}

/** The error log's dump is several records by one thread. */
function dumpsIn(hits: readonly Hit[]): LogRecord[][] {
  const dumps: LogRecord[][] = [];
  const latest = new Map<number, LogRecord[]>();
  for (const { record } of hits) {
    if (record.log === "innodb") dumps.push([record]);
    if (record.log !== "error") continue;
    const current = latest.get(record.connectionId);
    // A pasted dump may lack its first record.
    const isAnother = FIRST_PART.test(record.text) && (current?.some(({ text }) => FIRST_PART.test(text)) ?? true);
    if (DUMP_BEGINS.test(record.text) || isAnother)
      latest.set(record.connectionId, dumps[dumps.push([record]) - 1] ?? []);
    else current?.push(record);
  }
  return dumps;
}

function deadlocksIn(hits: readonly Hit[]): Deadlock[] {
  const deadlocks: Deadlock[] = [];
  const byVictim = new Map<number | undefined, Deadlock[]>();
  const add = (deadlock: Deadlock) => {
    const alike = byVictim.get(deadlock.victim?.connectionId) ?? [];
    const isSame = ({ time, records }: Deadlock) =>
      Math.abs(time - deadlock.time) <= TIMESTAMP_SLACK &&
      (deadlock.record.log === "innodb" || records.every(({ log }) => log !== deadlock.record.log));
    const same = alike.find((each) => isSame(each) && each.time === deadlock.time) ?? alike.find(isSame);
    if (same) return void same.records.push(...deadlock.records);
    alike.push(deadlock);
    byVictim.set(deadlock.victim?.connectionId, alike);
    deadlocks.push(deadlock);
  };
  for (const records of dumpsIn(hits).sort((a, b) => Number(a[0]?.log === "innodb") - Number(b[0]?.log === "innodb"))) {
    const [record] = records as [LogRecord];
    add({
      time: record.time,
      record,
      records,
      ...deadlockOf(records.map(({ text }) => text.replace(INNODB, "")).join("\n")),
    });
  }
  for (const { record } of hits.filter((hit) => hit.record.log === "audit")) {
    const tables = tablesNamedIn(record);
    add({ time: record.time, record, records: [record], parties: [record], victim: record, tables });
  }
  return deadlocks.sort((a, b) => a.time - b.time);
}

function draftOf(deadlocks: EventGroup<Deadlock>): Draft {
  const [{ time: start, parties, victim, tables }] = deadlocks;
  const what = deadlocks.length > 1 ? countOf(deadlocks.length, "deadlock") : "deadlock";
  const between = parties.length > 1 ? ` between ${parties.map(sessionOf).join(" and ")}` : "";
  const lost = victim
    ? `; ${parties.length > 1 ? `connection ${victim.connectionId}` : sessionOf(victim)} was rolled back`
    : "";
  return {
    ...{ start, end: deadlocks.at(-1)?.time ?? start, count: deadlocks.length, key: victim?.connectionId },
    ...{ user: victim?.user, host: victim?.host, connectionId: victim?.connectionId },
    summary: `${what}${tables.length > 0 ? ` on ${listOf(tables)}` : ""}${deadlocks.length > 1 ? ", the first" : ""}${between}${lost}`,
    evidence: evidenceFrom(deadlocks.flatMap(({ records }) => records.flatMap(inParts))),
  };
}

/** A flood's dumps cannot be put together. Each log counts its deadlocks, and the first ones stand for all. */
function draftsOfFlood(hits: EventGroup<Hit>, isWanted: (deadlock: Deadlock) => boolean): Draft[] {
  const first = deadlocksIn(hits.slice(0, RECORDS_OF_FIRST)).find(isWanted);
  if (!first) return [];
  const count = countAcrossLogs(hits.filter(({ record }) => !DUMP_PART.test(record.text)));
  const draft = draftOf([first]);
  return [
    {
      ...draft,
      end: hits.at(-1)?.time ?? draft.end,
      count,
      summary: `${countOf(count, "deadlock")}; the first: ${draft.summary}`,
    },
  ];
}

/** The status has the whole dump in one record, which is too long for one line of evidence. */
function inParts(record: LogRecord): LogRecord[] {
  return record.log === "innodb"
    ? record.text.split(/^(?=\*\*\* )/m).map((text) => ({ ...record, text: text.trimEnd() }))
    : [record];
}

export const deadlock: DailyRule = {
  id: "deadlock",
  topic: "operations",
  extraOptions: ["except.tables"],
  severity: "low",
  description:
    "InnoDB rolled back a transaction to end a deadlock. The error log's dump, error 1213 in the audit log and " +
    "InnoDB's saved status give one finding together, with both parties, their statements, the tables and the victim. " +
    "More than count on the same tables, each within window of the last, are one finding. This is an operational " +
    "rule.",
  remedy:
    "Have transactions lock rows in the same order, keep them short, and retry the victim. Set " +
    "innodb_print_all_deadlocks=ON to see both parties.",
  falsePositives: "None known.",
  controls: [],
  examples: { fires: [{ text: "UPDATE stock SET n = 0", retcode: 1213 }], silent: ["UPDATE stock SET n = 0"] },
  defaults: { count: 5, window: 300 },

  filters: () => [
    { log: "^error$", text: DUMP_BEGINS.source, alike: "none", reads: [] },
    { log: "^error$", text: DUMP_PART.source, alike: "none", reads: [] },
    { log: "^innodb$", text: STATUS_SECTION.source, alike: "none", reads: [] },
    { retcodes: [DEADLOCK], alike: "none", reads: [] },
  ],

  findInDay({ hits, options }) {
    const floods = eventGroupsOf(hits, options.window).filter((group) => group.some(({ flood }) => flood));
    const inFloods = new Set(floods.flat());
    const isWanted = ({ tables }: Deadlock) =>
      tables.length === 0 || !tables.every((table) => isNamed(table, options.except?.tables));
    const deadlocks = deadlocksIn(hits.filter((hit) => !inFloods.has(hit))).filter(isWanted);
    const byTables = groupBy(deadlocks, ({ tables }) => tables.toSorted().join().toLowerCase());
    const drafts = [...byTables.values()]
      .flatMap((own) => eventGroupsOf(own, options.window))
      .flatMap((group) => (group.length > options.count ? [draftOf(group)] : group.map((each) => draftOf([each]))));
    return [...drafts, ...floods.flatMap((flood) => draftsOfFlood(flood, isWanted))];
  },
};
