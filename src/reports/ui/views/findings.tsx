import { SEVERITIES } from "../../../model/results.js";
import { countFindings, searchFindings } from "../../../store/views/overview.js";
import { sumOf } from "../../../util/collections.js";
import { countOf } from "../../../util/wording.js";
import { shown } from "../../html/parts.js";
import { Caveats, describeUncovered } from "../caveats.js";
import { FindingTable, RuleLinks } from "../finding-table.js";
import { PAGE_SIZE, Pages, skippedBy } from "../paging.js";
import type { View } from "../visit.js";

export const findings: View = {
  title: () => "Findings",
  fields: () => ["server", "from", "to", "severity", "show"],
  isLive: true,
  async body(visit) {
    const { reader, selection, address, zone } = visit;
    const rule = address.text("rule");
    const withAcknowledged = address.choice("show", ["all"]) !== undefined;
    const search = { ...selection, severity: address.choice("severity", SEVERITIES), withAcknowledged };
    const [rows, counts, caveats] = await Promise.all([
      searchFindings(reader, { ...search, rules: rule === undefined ? [] : [rule] }, PAGE_SIZE, skippedBy(address)),
      countFindings(reader, search),
      describeUncovered(visit),
    ]);
    const total = sumOf(counts, (count) => (count.rule === (rule ?? count.rule) ? count.findings : 0));
    return (
      <>
        <Caveats sentences={caveats} />
        <RuleLinks counts={counts} hrefOf={(rule) => address.with({ rule })} />
        <p class="links">
          <strong>{`${countOf(total, "finding")}${rule === undefined ? "" : ` of the rule ${shown(rule, 60)}`}`}</strong>
          {rule !== undefined && <a href={address.with({ rule: undefined })}>Show all rules</a>}
        </p>
        {rule !== undefined && total === 0 && <p>Check the spelling of the rule: an unknown one has none too.</p>}
        {rows.length > 0 && <FindingTable findings={rows} zone={zone} />}
        <Pages address={address} hasMore={total > skippedBy(address) + PAGE_SIZE} />
      </>
    );
  },
};
