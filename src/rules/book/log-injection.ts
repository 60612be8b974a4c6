import { cite, iso, nist, pci, soc2 } from "../../model/controls.js";
import { FLAG, isTableEvent, type LogRecord, OP } from "../../model/record.js";
import { kindOfLine } from "../../parsers/line-kind.js";
import { groupBy } from "../../util/collections.js";
import { countOf } from "../../util/wording.js";
import { burstsOf, evidenceFrom, outlineOf } from "../events/groups.js";
import type { DailyRule } from "../rule.js";

const TIMESTAMPED = /^(?:\d{6}|\d{4}-\d\d-\d\d)[\dT ]{1,5}\d:\d\d/;

function poses(record: LogRecord): boolean {
  const names = [record.user, record.database, isTableEvent(OP[record.operation]) ? record.text : ""];
  return names
    .flatMap((name) => name.split("\n").slice(1))
    .some((line) => TIMESTAMPED.test(line) || kindOfLine(line) !== undefined);
}

export const logInjection: DailyRule = {
  id: "log-injection",
  topic: "evidence",
  severity: "high",
  description:
    "A user, database or table name holds a line break, and a line of it poses as a log record. dbwitness keeps it " +
    "within the one record that it belongs to, but any other reader of the raw file will take it for real.",
  remedy:
    "Find the client at that address, and close the port to it. Tell whoever reads the raw logs that those lines are " +
    "forged.",
  falsePositives:
    "None known. A name that imitates both the end of its own record and the start of another cannot be told from two " +
    "records, and is missed.",
  controls: cite(pci("10.3.2", "10.3.4"), nist("AU-9", "AU-10"), soc2("CC7.2"), iso("A.8.15")),
  examples: {
    fires: [
      {
        operation: "FAILED_CONNECT",
        user: "x\n20260302 10:16:41,db1,root,localhost,1,1,QUERY,,'DO 1',0\n",
        retcode: 1045,
      },
    ],
    silent: [{ operation: "FAILED_CONNECT", user: "x", retcode: 1045 }],
  },
  defaults: { count: 1, window: 300 },

  filters: () => [{ flag: FLAG["split-name"], alike: "text", reads: ["everything"] }],

  findInDay({ hits, options }) {
    const posing = hits.filter(({ record }) => poses(record));
    return [...groupBy(posing, ({ record }) => record.host)].flatMap(([host, own]) =>
      burstsOf(own, options).map((group) => {
        const count = new Set(group.map(({ record }) => record.connectionId)).size;
        const summary = `a client at ${host || "an unknown address"} gave a name that poses as a log record, in ${countOf(count, "connection")}`;
        // The name is the forgery, and is shown only as evidence.
        const named = group.map(({ record }) => ({
          ...record,
          text: record.text || `${record.operation} ${record.user}`,
        }));
        return { ...outlineOf(group), user: "", key: host, count, summary, evidence: evidenceFrom(named) };
      }),
    );
  },
};
