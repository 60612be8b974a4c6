import { isTableEvent, OP, type Operation } from "../model/record.js";
import { type AuditEvent, evaluate, eventOfStatement } from "../rules/enterprise-filters/evaluate.js";
import type { FilterSet } from "../rules/enterprise-filters/filter-set.js";
import type { Reader } from "../store/engines/engine.js";
import { readAlikeRecords } from "../store/views/records.js";
import { type Selection, serversIn } from "../store/views/selection.js";

/** How many stored audit records a set of filters would keep and drop. A statement counts for each of its tables. */
export interface ReplayRow {
  by: "total" | "user" | "table" | "operation";
  name: string;
  kept: number;
  dropped: number;
  /** Those that rest on a key whose meaning is not known. */
  undecided: number;
}

export function auditEventOf(operation: Operation, database: string, text: string): AuditEvent {
  if (operation === "QUERY") return eventOfStatement(text, database);
  if (isTableEvent(OP[operation]))
    return { eventClass: "table_event", values: [operation], tables: [{ database, table: text.split("|")[0] ?? "" }] };
  return {
    eventClass: "connect_event",
    values: [operation.startsWith("CHANGE") ? "CHANGE_USER" : operation],
    tables: [],
  };
}

export async function replay(reader: Reader, set: FilterSet, selection: Selection): Promise<ReplayRow[]> {
  await serversIn(reader, selection);
  const sums = new Map<string, ReplayRow>([
    ["total all", { by: "total", name: "all", kept: 0, dropped: 0, undecided: 0 }],
  ]);
  for await (const [user, host, operation, database, text, count] of readAlikeRecords(reader, selection)) {
    const event = auditEventOf(operation, database, text);
    const logged = operation === "AUDIT_CONFIG" || evaluate(set.filterOf({ user, host }).clauses, event).logged;
    const tables = new Set(event.tables.map((each) => `${each.database}.${each.table}`));
    const names: [ReplayRow["by"], string][] = [
      ["total", "all"],
      ["user", user],
      ["operation", operation],
      ...[...tables].map((name): ["table", string] => ["table", name]),
    ];
    for (const [by, name] of names) {
      const sum = sums.get(`${by} ${name}`) ?? { by, name, kept: 0, dropped: 0, undecided: 0 };
      sum[logged === undefined ? "undecided" : logged ? "kept" : "dropped"] += count;
      sums.set(`${by} ${name}`, sum);
    }
  }
  const order = ["total", "user", "table", "operation"];
  return [...sums.values()].sort(
    (a, b) => order.indexOf(a.by) - order.indexOf(b.by) || b.dropped - a.dropped || a.name.localeCompare(b.name),
  );
}
