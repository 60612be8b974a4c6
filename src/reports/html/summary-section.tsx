import { isAtLeast } from "../../model/results.js";
import { describeOutdated } from "../../store/views/evaluations.js";
import { localTime } from "../../util/local-time.js";
import { countOf, numeral } from "../../util/wording.js";
import { isStillOff } from "../evidence/gaps.js";
import {
  auditedPercent,
  describeBases,
  describeLength,
  describeMissed,
  describeUnknowns,
  SHRINKING_UNKNOWN,
  type Totals,
  totalsOf,
} from "../evidence/totals.js";
import { Amendments } from "./amendments.js";
import type { Content } from "./content.js";
import { Section, shown, Table } from "./parts.js";

function percent(totals: Totals): string {
  const share = auditedPercent(totals);
  return share === null ? "none known" : `${share}%`;
}

function duration(time: number): string {
  return time === 0 ? "–" : describeLength(time);
}

function verdictOf({ servers, outdated }: Content, all: Totals): string {
  const on = (count: number) => (servers.length > 1 ? ` on ${count} of ${countOf(servers.length, "server")}` : "");
  const having = (...states: (keyof Totals)[]) =>
    servers.filter(({ totals }) => states.some((state) => totals[state] > 0)).length;
  const missed = describeMissed(all);
  const stillOff = servers.filter(({ findings }) => findings.some(isStillOff)).length;
  const silent = servers.filter(({ coverage }) => coverage.length === 0).length;
  const limited = servers.filter(({ limits }) => limits.length > 0).length;
  return [
    outdated.length > 0 && `These results are out of date${on(outdated.length)}.`,
    missed && `Auditing was ${missed}${on(having("unaudited", "partial"))}.`,
    stillOff > 0 && `It was still off when the logs ended${on(stillOff)}.`,
    !missed &&
      stillOff + outdated.length === 0 &&
      all.audited > 0 &&
      "The logs show no time in which auditing was off.",
    all.unknown > 0 && `For ${duration(all.unknown)}${on(having("unknown"))} the logs do not say whether it was on.`,
    limited > 0 && `Not every kind of event is known to have been in scope${on(limited)}.`,
    silent > 0 && `Nothing is known of ${countOf(silent, "server")} in this period.`,
    !missed && all.audited + all.unknown + silent === 0 && "No server served clients in this period.",
  ]
    .filter(Boolean)
    .join(" ");
}

function integrityOf({ verified, scheduled, servers, zone }: Content): string {
  const outcome = (problems: number) =>
    problems === 0 ? "all was as signed" : `${countOf(problems, "problem")} FOUND, so the figures here are in doubt`;
  if (verified)
    return `${countOf(verified.records, "record")} verified for this report; ${outcome(verified.problems.length)}.`;
  if (!scheduled) return "not verified for this report. dbwitness verify checks every record against its signature.";
  const which = scheduled.servers < servers.length ? `, on ${scheduled.servers} of the servers` : "";
  return `last verified on schedule at ${localTime(scheduled.time, zone).slice(0, 19)}${which}; ${outcome(scheduled.problems)}.`;
}

export function SummarySection({ content }: { content: Content }) {
  const { servers, findings } = content;
  const coverage = servers.flatMap((server) => server.coverage);
  const all = totalsOf(coverage);
  const serious = (own: Content["findings"]) => own.filter(({ severity }) => isAtLeast(severity, "high")).length;
  const gaps = servers.flatMap((server) => server.gaps).filter(({ state }) => state !== "unknown");
  const figures = [
    [percent(all), "of the time was audited"],
    [all.unknown > 0 ? duration(all.unknown) : "0 s", "unknown, which counts as not audited"],
    [numeral(gaps.length), gaps.length === 1 ? "gap in auditing" : "gaps in auditing"],
    [
      numeral(findings.length),
      `${findings.length === 1 ? "finding" : "findings"}, ${numeral(serious(findings))} high or critical`,
    ],
  ];
  const states = ["Audited", "Partial", "Unaudited", "Unknown", "Down"];
  const headings = ["Server", "Audited share", ...states, "Findings", "Logs"];
  const isInDoubt = (content.verified?.problems.length ?? content.scheduled?.problems ?? 0) > 0;
  return (
    <Section id="answer" title="Was auditing on?">
      <p class="verdict">{verdictOf(content, all)}</p>
      {content.outdated.length > 0 && <p class="alarm">{shown(describeOutdated(content.outdated).join(" "), 2000)}</p>}
      <dl class="figures">
        {figures.map(([figure, label]) => (
          <div key={label}>
            <dt>{figure}</dt>
            <dd>{label}</dd>
          </div>
        ))}
      </dl>
      <Table kind="shares" headings={headings}>
        {servers.map(({ server, totals, findings: own, logs }) => (
          <tr key={server}>
            <th scope="row">{shown(server, 80)}</th>
            <td>
              <strong>{percent(totals)}</strong>
            </td>
            {(["audited", "partial", "unaudited", "unknown", "down"] as const).map((state) => (
              <td key={state}>{duration(totals[state])}</td>
            ))}
            <td>{numeral(own.length)}</td>
            <td>{logs.join(", ") || "none"}</td>
          </tr>
        ))}
      </Table>
      <p class="note">
        Shares leave out only the time in which a server was down, and are rounded down.
        {all.audited > 0 && ` Of the audited time: ${describeBases(coverage)}.`}
      </p>
      {all.unknown > 0 && (
        <p class="note">
          <strong>Unknown time:</strong> {describeUnknowns(coverage).map((line) => `${shown(line, 400)}. `)}
          {SHRINKING_UNKNOWN}
        </p>
      )}
      {content.drops.length > 0 && (
        <p class="note">
          <strong>Missing records:</strong> {shown(content.drops.join(" "), 1000)} Queries and charts lack them.
        </p>
      )}
      <p class={isInDoubt ? "alarm" : "note"}>
        <strong>Integrity:</strong> {integrityOf(content)}
      </p>
      <Amendments content={content} />
    </Section>
  );
}
