import { BASES, type Basis } from "../../model/results.js";
import { groupBy } from "../../util/collections.js";
import { describeDuration } from "../../util/time.js";
import { listOf } from "../../util/wording.js";
import { describeScopes, durationsBy, percentOf } from "../evidence/totals.js";
import type { Content, ServerReport } from "./content.js";
import { Section, shown, Table } from "./parts.js";

const MEANINGS: Record<Basis, string> = {
  reconciled:
    "the server's own counters, or its general log, agree with the audit trail; or its binary log does, for writes only",
  continuous: "the trail's query ids leave no room for a missing statement",
  declared: "the plugin was on and its files are unbroken, but a loss cannot be ruled out",
};

export const BASES_EXPLAINED = BASES.map((basis) => `It is ${basis} where ${MEANINGS[basis]}.`).join(" ");

function BasisRow({ server: { server, coverage, totals } }: { server: ServerReport }) {
  const durations = durationsBy(coverage, "audited", "basis");
  return (
    <tr>
      <th scope="row">{shown(server, 80)}</th>
      {BASES.map((basis) => (
        <td key={basis}>{durations.has(basis) ? `${percentOf(durations.get(basis) ?? 0, totals.audited)}%` : "–"}</td>
      ))}
      <td>{describeScopes(coverage).replaceAll(",", ", ") || "–"}</td>
    </tr>
  );
}

/** Servers with the same limit share a row, so that a fleet's table stays short. */
function Limits({ servers }: { servers: readonly ServerReport[] }) {
  const limits = servers.flatMap(({ server, limits: own }) => own.map((limit) => ({ ...limit, server })));
  if (limits.length === 0) return null;
  return (
    <>
      <h3>What the scope cannot support</h3>
      <Table kind="limits" headings={["Not in the audit log", "On", "Controls", "Queries"]}>
        {[...groupBy(limits, ({ what }) => what)].map(([what, own]) => (
          <tr key={what}>
            <th scope="row">{what}</th>
            <td>
              {listOf(own.map(({ server, duration }) => `${shown(server, 80)} for ${describeDuration(duration)}`))}
            </td>
            <td>{own[0]?.controls.join(", ")}</td>
            <td>{own[0]?.queries.join(", ")}</td>
          </tr>
        ))}
      </Table>
      <p class="note">
        For that time, an empty result of these queries proves nothing. Where neither a probe nor the config gave the
        scope, it is only what the trail happens to hold, and the server may audit more.
      </p>
    </>
  );
}

export function ScopeSection({ content: { servers } }: { content: Content }) {
  return (
    <Section id="scope" title="How we know, and what was in scope">
      <Table kind="bases" headings={["Server", "Reconciled", "Continuous", "Declared", "Scope"]}>
        {servers.map((server) => (
          <BasisRow key={server.server} server={server} />
        ))}
      </Table>
      <p class="note">
        Shares are of the audited time. {BASES_EXPLAINED} The scope is given as values of server_audit_events.
      </p>
      <Limits servers={servers} />
    </Section>
  );
}
