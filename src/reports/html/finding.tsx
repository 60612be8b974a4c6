import type { Zone } from "luxon";
import type { ComponentChildren } from "preact";
import type { FindingRow } from "../../store/views/results.js";
import { describeSpan, localTime } from "../../util/local-time.js";
import { SeverityTag, shown } from "./parts.js";

type FindingProps = { finding: FindingRow; zone: Zone; lines: ComponentChildren; children?: ComponentChildren };

/** A finding in full, as the report and the local page show it. */
export function Finding({ finding, zone, lines, children }: FindingProps) {
  const { id, rule, severity, server, summary, bounded, acknowledged, controls, exception } = finding;
  return (
    <article id={`f${id}`}>
      <h3>
        <SeverityTag severity={severity} /> {shown(rule)} <span>on {shown(server, 80)}</span> <small>{id}</small>
      </h3>
      <p>
        <strong>{`${describeSpan(finding, zone)}${bounded ? " (bounded)" : ""}:`}</strong> {shown(summary, 600)}
      </p>
      {lines}
      {acknowledged && (
        <p>{`Acknowledged by ${shown(finding.acknowledged_by, 80)} at ${localTime(acknowledged, zone).slice(0, 19)}: ${shown(finding.note, 1000)}`}</p>
      )}
      <p class="note">{shown(controls.join(" · "), 400) || "Operational: it serves no control."}</p>
      {children}
      {exception && (
        <details>
          <summary>The config lines that would except it</summary>
          <pre>{exception}</pre>
        </details>
      )}
    </article>
  );
}
