import { cite, hipaa, iso, nist, pci, soc2 } from "../../model/controls.js";
import { DENIALS } from "../../model/error-name.js";
import { groupBy } from "../../util/collections.js";
import { accountOf, countOf, listOf } from "../../util/wording.js";
import { burstsOf, outlineOf, totalOf } from "../events/groups.js";
import { tablesNamedIn } from "../record-text.js";
import type { DailyRule } from "../rule.js";

export const accessDenied: DailyRule = {
  id: "access-denied",
  topic: "access",
  severity: "medium",
  description:
    "One account had 10 statements refused for lack of a privilege within 5 minutes, as when someone tries what it " +
    "can reach. Only the audit log gives results.",
  remedy: "Review the statements. Grant what the application needs, or find who is using its account.",
  falsePositives: "A deployment that lacks a grant, and tools that try every table.",
  controls: cite(pci("10.2.1.4"), nist("AU-2", "AU-6"), soc2("CC7.2"), hipaa("164.312(b)"), iso("A.8.15")),
  examples: {
    fires: [{ text: "SELECT * FROM cards", retcode: 1142, times: 10 }],
    silent: [{ text: "SELECT * FROM cards", retcode: 1142, times: 9 }],
  },
  defaults: { count: 10, window: 300 },

  filters: () => [{ operation: "^QUERY$", retcodes: DENIALS, alike: "digest", reads: [] }],

  findInDay({ hits, options }) {
    return [...groupBy(hits, ({ record }) => accountOf(record))].flatMap(([account, own]) =>
      burstsOf(own, options).map((group) => {
        const count = totalOf(group);
        const tables = listOf(group.flatMap(({ record }) => tablesNamedIn(record)));
        return {
          ...outlineOf(group),
          key: account,
          count,
          summary: `${account} was denied ${countOf(count, "statement")}${tables && `, on ${tables}`}`,
        };
      }),
    );
  },
};
