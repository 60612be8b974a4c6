import type { Zone } from "luxon";
import { flagNames } from "../../../model/record.js";
import { keyOf, type ListedRecord } from "../../../store/views/record-pages.js";
import { LONGEST_TEXT, readLine, sessionSpanOf } from "../../../store/views/sessions.js";
import { UserError } from "../../../util/errors.js";
import { localTime } from "../../../util/local-time.js";
import { printable } from "../../../util/printable.js";
import { isoTime } from "../../../util/time.js";
import { accountOf, numeral } from "../../../util/wording.js";
import { filterOf } from "../../evidence/search.js";
import { Section, shown } from "../../html/parts.js";
import { hrefTo } from "../address.js";
import { Onward, outcomeOf, RecordTable, readPage } from "../record-table.js";
import type { View, Visit } from "../visit.js";

const BEFORE = 8;
const AFTER = 90;

function InFull({ record, zone }: { record: ListedRecord; zone: Zone }) {
  const { time, server, log, operation, database, query_id, file, offset, flags, text } = record;
  const facts = {
    When: `${localTime(time, zone)} (${time})`,
    What: [operation, outcomeOf(record), ...flagNames(flags)].filter(Boolean).join(", "),
    Account: accountOf(record),
    Database: database,
    "Query id": query_id ? String(query_id) : "",
    Where: `the ${log} log of ${server}: ${file}, byte ${offset}`,
  };
  const lines = text.split("\n").map((line) => line.split("\t").map(printable).join("\t"));
  return (
    <>
      {text && <pre class="text">{lines.join("\n")}</pre>}
      {text.length >= LONGEST_TEXT && (
        <p class="note">{`Only the first ${numeral(LONGEST_TEXT)} characters are shown. A search's CSV has all.`}</p>
      )}
      <dl class="facts">
        {Object.entries(facts).map(
          ([name, value]) => value && [<dt key={name}>{name}</dt>, <dd key="value">{shown(value, 600)}</dd>],
        )}
      </dl>
    </>
  );
}

/** A record's session. For one that has none, such as a message of the server's own, its log. */
async function surroundingsOf({ reader }: Visit, record: ListedRecord) {
  const { connection_id: connection, log } = record;
  if (connection === 0) return { title: `The ${log} log around it`, search: { log } };
  return {
    title: `Its session: connection ${connection}`,
    search: { connection },
    span: await sessionSpanOf(reader, record),
  };
}

export const line: View = {
  title: () => "A log line",
  async body(visit) {
    const { reader, address, zone } = visit;
    const server = address.required("server");
    const place = {
      server,
      log: address.required("log"),
      time: address.time("at"),
      offset: address.number("offset") ?? 0,
    };
    const record = await readLine(reader, { ...place, fileId: address.number("file_id"), file: address.text("file") });
    if (!record) throw new UserError("The store does not have this line. Retention may have dropped it.");

    const { title, search, span } = await surroundingsOf(visit, record);
    const from = span && span.start > 0 ? new Date(span.start) : undefined;
    const to = span && span.end < Infinity ? new Date(span.end) : undefined;
    const side = (isNewestFirst: boolean, size: number) =>
      readPage(visit, filterOf(search), { server, from, to, zone }, { isNewestFirst, size, after: keyOf(record) });
    const [earlier, later] = await Promise.all([side(true, BEFORE), side(false, AFTER)]);
    const values = { server, ...search, from: from && isoTime(+from), to: to && isoTime(+to) };
    return (
      <>
        <InFull record={record} zone={zone} />
        <Section id="session" title={title}>
          <Onward
            page={earlier}
            zone={zone}
            label="Earlier records"
            hrefOf={(after) => hrefTo("search", { ...values, after })}
          />
          <RecordTable
            records={[...earlier.records.toReversed(), record, ...later.records]}
            zone={zone}
            marked={record}
          />
          <Onward
            page={later}
            zone={zone}
            label="Later records"
            hrefOf={(after) => hrefTo("search", { ...values, order: "oldest", after })}
          />
          {span && (
            <p class="links">
              <a href={hrefTo("search.csv", values)}>Download the session as CSV</a>
            </p>
          )}
        </Section>
      </>
    );
  },
};
