import { DAY } from "../../util/time.js";
import { countOf } from "../../util/wording.js";
import { type DailyRule, type Draft, isExcepted, type Options } from "../rule.js";
import { countAcrossLogs, eventGroupsOf, outlineOf } from "./groups.js";
import type { Hit } from "./hits.js";

/** Records that a rule could not check must not pass for harmless. Someone may have hidden a change among them. */
export function draftsOfUnread(rule: DailyRule, unread: readonly Hit[], options: Options): Draft[] {
  const wanted = unread.filter(({ record }) => !isExcepted(record, options));
  return eventGroupsOf(wanted, DAY).map((group) => {
    const count = countAcrossLogs(group);
    return {
      ...outlineOf(group),
      key: "unread",
      count,
      severity: rule.controls.length > 0 ? "high" : rule.severity,
      summary: `a flood of ${countOf(count, "record")} that this rule may be about, too varied to check one by one; review them with the evidence queries`,
    };
  });
}
