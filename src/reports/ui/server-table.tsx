import type { Zone } from "luxon";
import type { Span } from "../../util/time.js";
import { isGap } from "../evidence/gaps.js";
import { auditedPercent, describeBases, totalsOf } from "../evidence/totals.js";
import { clockTime, shown, Table } from "../html/parts.js";
import { Axis, Legend, marksIn, Patterns, Track } from "../html/timeline.js";
import type { Address } from "./address.js";
import { hrefOfGap } from "./links.js";
import { RANGES, type Standing, USUAL_RANGE } from "./standing.js";

type TableProps = { standings: readonly Standing[]; span: Span; zone: Zone; address: Address };

function Ranges({ span, zone, address }: Omit<TableProps, "standings">) {
  const chosen = (address.text("from") ?? address.text("to")) ? undefined : (address.text("last") ?? USUAL_RANGE);
  return (
    <p class="links">
      <span>{`${clockTime(span.start, zone)} to ${clockTime(span.end, zone)}`}</span>
      <span>Up to the newest data:</span>
      {Object.keys(RANGES).map((last) => (
        <a key={last} href={address.with({ last, from: undefined, to: undefined })} aria-current={last === chosen}>
          {last}
        </a>
      ))}
    </p>
  );
}

export function ServerTable({ standings, span, zone, address }: TableProps) {
  return (
    <>
      <Patterns />
      <Ranges {...{ span, zone, address }} />
      <Table
        kind="servers"
        headings={["Server", "Last known", "Coverage: a mark leads to its gap", "Audited, and its basis"]}
      >
        {standings.map(({ server, state, until, coverage }) => {
          const share = auditedPercent(totalsOf(coverage));
          return (
            <tr key={server}>
              <th scope="row">
                <a href={address.with({ server }, "coverage")}>{shown(server, 80)}</a>
              </th>
              <td>
                <strong class={`state-${state}`}>{state}</strong>
                {until !== undefined && <small>{`as of ${clockTime(until, zone)}`}</small>}
              </td>
              <td>
                <Track
                  {...{ server, coverage, span, zone }}
                  marks={marksIn(coverage.filter(isGap), span)}
                  hrefOf={hrefOfGap}
                />
              </td>
              <td>
                <strong>{share === null ? "nothing known" : `${share}%`}</strong>
                <small>{describeBases(coverage)}</small>
              </td>
            </tr>
          );
        })}
        <tr class="scale">
          <td colspan={2} />
          <td>
            <Axis span={span} zone={zone} ticks={5} />
          </td>
        </tr>
      </Table>
      <Legend />
    </>
  );
}
