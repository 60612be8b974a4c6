import { CHECKS, type CheckResult } from "./checks.js";
import type { Content } from "./content.js";
import { Lines, Section, shown, Table } from "./parts.js";

const SIGNS = { pass: "✓", fail: "✗", "not checked": "–" };
/** Beyond this many servers, only failures have their lines. */
const MOST_IN_FULL = 20;

function Result({ result }: Pick<CheckResult, "result">) {
  return <span class={result.replace(" ", "-")}>{`${SIGNS[result]} ${result}`}</span>;
}

export function ChecksSection({ content: { servers, zone } }: { content: Content }) {
  const inFull = servers.length <= MOST_IN_FULL;
  const rows = servers.flatMap(({ server, checks }) =>
    checks.map((check, at) => ({ ...check, server, title: CHECKS[at]?.title ?? "" })),
  );
  const detailed = rows.filter(({ result }) => inFull || result === "fail");
  return (
    <Section id="checks" title="Verification checks">
      <p class="note">
        These are the steps that MariaDB's manual gives for verifying its audit plugin. The first three need dbwitness
        probe. The manual's two reviews, of the filters and of the audit log against your policy, are for a person and
        are not checked here.
        {!inFull && " Log lines are given for failures; a report on one server gives them for all its checks."}
      </p>
      {servers.length > 1 && (
        <Table kind="matrix" headings={["Server", ...CHECKS.map(({ title }) => title)]}>
          {servers.map(({ server, checks }) => (
            <tr key={server}>
              <th scope="row">{shown(server, 80)}</th>
              {checks.map(({ result }, at) => (
                <td key={CHECKS[at]?.title}>
                  <Result result={result} />
                </td>
              ))}
            </tr>
          ))}
        </Table>
      )}
      {detailed.length > 0 && (
        <Table kind="checks" headings={["Server", "Check", "Result", "Grounds"]}>
          {detailed.map(({ server, title, result, detail, lines }) => (
            <tr key={`${server} ${title}`}>
              <td>{shown(server, 80)}</td>
              <th scope="row">{title}</th>
              <td>
                <Result result={result} />
              </td>
              <td>
                {shown(detail, 400)}
                <Lines lines={lines} zone={zone} />
              </td>
            </tr>
          ))}
        </Table>
      )}
    </Section>
  );
}
