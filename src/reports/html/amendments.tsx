import { localTime } from "../../util/local-time.js";
import { countOf } from "../../util/wording.js";
import type { Content } from "./content.js";
import { shown, Table } from "./parts.js";

const MOST_SHOWN = 100;

export function Amendments({ content: { amendments, zone } }: { content: Content }) {
  if (amendments.length === 0) return null;
  const earlier = amendments.length - MOST_SHOWN;
  return (
    <>
      <p class="note">
        <strong>Amendments:</strong> the store was changed with dbwitness repair, forget or retire. Each change is
        signed.
        {earlier > 0 && ` The query amendments has ${countOf(earlier, "earlier line")} too.`}
      </p>
      <Table kind="amendments" headings={["Time", "Command", "By", "Server", "What was done"]}>
        {amendments.slice(-MOST_SHOWN).map(({ time, action, user, server, detail, note }) => (
          <tr key={`${time} ${server} ${detail}`}>
            <td>{localTime(time, zone).slice(0, 19)}</td>
            <td>{action}</td>
            <td>{shown(user, 80)}</td>
            <td>{shown(server, 80)}</td>
            <td>{shown(note ? `${detail}. Note: ${note}` : detail, 600)}</td>
          </tr>
        ))}
      </Table>
    </>
  );
}
