import type { Zone } from "luxon";
import { isTableEvent, OP } from "../../model/record.js";
import {
  keyOf,
  type ListedRecord,
  type RecordKey,
  type RecordPage,
  readRecordPage,
} from "../../store/views/record-pages.js";
import { UserError } from "../../util/errors.js";
import { localTime } from "../../util/local-time.js";
import { accountOf } from "../../util/wording.js";
import { OF_USERS, type Question, questionParameters, type RecordFilter } from "../evidence/query.js";
import { clockTime, shown, Table } from "../html/parts.js";
import type { Address } from "./address.js";
import { hrefOfRecord } from "./links.js";
import { PAGE_SIZE } from "./paging.js";
import type { Visit } from "./visit.js";

export interface Paging {
  isNewestFirst: boolean;
  after?: RecordKey;
  size?: number;
}

export function readPage(
  { reader, deadline }: Visit,
  filter: RecordFilter,
  question: Question,
  { size = PAGE_SIZE, ...paging }: Paging,
) {
  const parameters = { ...questionParameters(question), ...filter.parameters?.(question) };
  const rough = `${OF_USERS} AND (${filter.rough})`;
  const exact = filter.exact === filter.rough ? undefined : filter.exact;
  return readRecordPage(reader, { rough, exact, parameters, deadline, size, ...paging });
}

/** A key as an address has it. The server comes last, since its name can hold anything. */
function afterOf([time, server, log, fileId, offset]: RecordKey): string {
  return [time, fileId, offset, log, server].join(",");
}

export function pagingOf(address: Address): Paging {
  const isNewestFirst = address.choice("order", ["newest", "oldest"]) !== "oldest";
  const text = address.text("after");
  if (text === undefined) return { isNewestFirst };
  const [, time, fileId, offset, log = "", server = ""] =
    /^(\d{1,13}),(\d{1,16}),(\d{1,16}),(\w*),(.*)$/s.exec(text) ?? [];
  if (time === undefined) throw new UserError("This address names no page of the records. Send the form again.");
  return { isNewestFirst, after: [Number(time), server, log, Number(fileId), Number(offset)] };
}

function textOf({ operation, database, text }: ListedRecord): string {
  return isTableEvent(OP[operation]) ? `${database}.${text}` : text;
}

export function outcomeOf({ retcode, error_name }: ListedRecord): string {
  return retcode ? error_name || `error ${retcode}` : "";
}

export function RecordTable({
  records,
  zone,
  marked,
}: {
  records: readonly ListedRecord[];
  zone: Zone;
  marked?: ListedRecord;
}) {
  if (records.length === 0) return null;
  return (
    <Table kind="records" headings={["Time", "Server", "Log", "Account", "Connection", "Operation", "Text"]}>
      {records.map((record) => (
        <tr key={afterOf(keyOf(record))} aria-current={record === marked}>
          <td>
            <a href={hrefOfRecord(record)} title="Show this line in its session">
              {localTime(record.time, zone)}
            </a>
          </td>
          <td>{shown(record.server, 30)}</td>
          <td>{record.log}</td>
          <td>{shown(accountOf(record), 60)}</td>
          <td>{record.connection_id || ""}</td>
          <td>{record.operation}</td>
          <td>
            <code>{shown(textOf(record), 400)}</code>
            {outcomeOf(record) && <small>{outcomeOf(record)}</small>}
          </td>
        </tr>
      ))}
    </Table>
  );
}

type OnwardProps = { page: RecordPage; zone: Zone; hrefOf(after: string): string; label?: string };

/** The way to the next page. A search that has not ended must not pass for one that found nothing more. */
export function Onward({ page: { next, isCutShort }, zone, hrefOf, label = "Next page" }: OnwardProps) {
  if (!next) return null;
  const link = <a href={hrefOf(afterOf(next))}>{isCutShort ? "Search on" : label}</a>;
  if (!isCutShort) return <p class="links">{link}</p>;
  return (
    <p class="alarm">
      {`The search has come as far as ${clockTime(next[0], zone)}, and there may be more beyond.`} {link}
    </p>
  );
}

type PageProps = { page: RecordPage; visit: Visit; whenEmpty: string };

/** A page of the records that the view's own address picks. */
export function RecordsPage({ page, visit: { address, zone }, whenEmpty }: PageProps) {
  const isLater = address.text("after") !== undefined;
  return (
    <>
      <RecordTable records={page.records} zone={zone} />
      {page.records.length === 0 && !page.next && (
        <p>{isLater ? "No further record matches." : shown(whenEmpty, 600)}</p>
      )}
      <Onward page={page} zone={zone} hrefOf={(after) => address.with({ after })} />
      {isLater && (
        <p class="links">
          <a href={address.with({})}>First page</a>
        </p>
      )}
    </>
  );
}
