import type { LogRecord } from "../../model/record.js";
import { groupBy } from "../../util/collections.js";
import { SECOND } from "../../util/time.js";
import { isNamed } from "../../util/wildcards.js";
import { accountOf, countOf, listOf, sessionOf } from "../../util/wording.js";
import { whoOf } from "../actors.js";
import { burstsOf, type EventGroup, evidenceFrom, outlineOf, totalOf } from "../events/groups.js";
import type { Hit } from "../events/hits.js";
import { isStatement, type Statement, statementsOf, tableOfEvent, tablesNamedIn } from "../record-text.js";
import type { DailyRule, DayInput, Draft } from "../rule.js";

const LOCK_WAIT_TIMEOUT = 1205;
const RECORDS_LOOKED_UP = 200;

function writes(record: LogRecord, tables: readonly string[]): boolean {
  if (record.operation === "WRITE") return tables.includes(tableOfEvent(record));
  const locks = ({ words, tables: used }: Statement) =>
    used.some(({ name, written }) => tables.includes(name) && (written || / for update\b/.test(words)));
  return statementsOf(record).some(locks);
}

/** For each transaction that was open throughout the last second of the wait, its first write to one of the tables. */
async function blockersOf(victim: LogRecord, { transactions, lookups, settings }: DayInput): Promise<LogRecord[]> {
  const { time } = victim;
  const stored = transactions
    .filter(({ start, end }) => start < time && end >= time)
    .map(({ connectionId, start }) => ({ connectionId, time: start }));
  // Those that were too short to be stored.
  const brief = await lookups.begunTransactions({ start: time - settings.transactionFloor - SECOND, end: time - 1 });
  const open = new Map([...brief, ...stored].map((each) => [each.connectionId, each.time]));
  open.delete(victim.connectionId);
  const windows = [...open].map(([connectionId, start]) => ({ connectionId, start, end: time - 1 }));
  const records = windows.length > 0 ? await lookups.sessionRecords(windows, RECORDS_LOOKED_UP) : [];
  return records.flatMap((own) => {
    const written = own.filter((record) => writes(record, tablesNamedIn(victim)) && !record.retcode);
    return written
      .toSorted((a, b) => Number(isStatement(b)) - Number(isStatement(a)) || a.log.localeCompare(b.log))
      .slice(0, 1);
  });
}

async function draftOf(group: EventGroup<Hit>, key: string, input: DayInput): Promise<Draft> {
  const [{ record }] = group;
  const blockers = await blockersOf(record, input);
  const count = totalOf(group);
  const tables = listOf(tablesNamedIn(record));
  const names = listOf(blockers.map((each) => sessionOf(each).trim()));
  const why = names ? `open transactions that had written it: ${names}` : "no log shows who held the lock";
  const outline = outlineOf(group);
  return {
    ...outline,
    key,
    count,
    summary: `${whoOf(record)} timed out waiting for a lock${tables && ` on ${tables}`}${count > 1 ? `, ${countOf(count, "time")}` : ""}; ${why}`,
    evidence: [...evidenceFrom(blockers), ...outline.evidence],
  };
}

export const lockWaitTimeout: DailyRule = {
  id: "lock-wait-timeout",
  topic: "operations",
  extraOptions: ["except.tables"],
  severity: "medium",
  description:
    "A statement gave up waiting for a lock, with error 1205 in the audit log. The finding names the transactions " +
    "that were open then and had written the table. This is an operational rule.",
  remedy:
    "Look at the blocking session with dbwitness transactions --connection N. End it, and mend the code that left it " +
    "open.",
  falsePositives:
    "NOWAIT, and other short waits that an application chooses. A transaction that is named may have held other rows " +
    "of the table.",
  controls: [],
  examples: { fires: [{ text: "UPDATE stock SET n = 0", retcode: 1205 }], silent: ["UPDATE stock SET n = 0"] },
  defaults: { count: 1, window: 300 },

  filters: () => [{ retcodes: [LOCK_WAIT_TIMEOUT], alike: "digest" }],

  async findInDay(input) {
    const { hits, options } = input;
    const wanted = hits.filter(({ record }) => !isNamed(tablesNamedIn(record)[0] ?? "", options.except?.tables));
    const series = groupBy(wanted, ({ record }) => `${accountOf(record)} ${tablesNamedIn(record)}`);
    return Promise.all(
      [...series].flatMap(([key, own]) => burstsOf(own, options).map((group) => draftOf(group, key, input))),
    );
  },
};
