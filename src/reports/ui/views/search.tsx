import { LOG_KINDS } from "../../../model/record.js";
import { csvOf } from "../../csv.js";
import { describeNoRows } from "../../evidence/catalogue.js";
import { listing, type Question } from "../../evidence/query.js";
import { filterOf } from "../../evidence/search.js";
import type { Address } from "../address.js";
import { Caveats, caveatsOf } from "../caveats.js";
import { pagingOf, RecordsPage, readPage } from "../record-table.js";
import type { Download, View, Visit } from "../visit.js";

export function questionOf({ selection, address, zone }: Visit): Question {
  const user = address.text("user");
  return { ...selection, users: user === undefined ? [] : [user], table: address.text("table"), zone, tz: zone.name };
}

function filterAt(address: Address) {
  const [table, text] = [address.text("table"), address.text("text")];
  return filterOf({ table, text, log: address.choice("log", LOG_KINDS), connection: address.number("connection") });
}

export const search: View = {
  title: (address) =>
    address.text("connection") ? `The records of connection ${address.text("connection")}` : "Search the records",
  fields: () => ["server", "from", "to", "user", "table", "text", "log", "order"],
  async body(visit) {
    const { address } = visit;
    const question = questionOf(visit);
    const [page, caveats] = await Promise.all([
      readPage(visit, filterAt(address), question, pagingOf(address)),
      caveatsOf(visit),
    ]);
    return (
      <>
        <Caveats sentences={caveats} />
        <p class="links">
          <a href={address.with({ order: undefined }, "search.csv")}>Download all that match as CSV</a>
        </p>
        <RecordsPage page={page} visit={visit} whenEmpty={describeNoRows(question) ?? "No record matches."} />
      </>
    );
  },
};

export const searchAsCsv: Download = {
  type: "text/csv",
  fileName: () => "records.csv",
  content: (visit) => csvOf(listing(filterAt(visit.address)).run(visit.reader, questionOf(visit))),
};
