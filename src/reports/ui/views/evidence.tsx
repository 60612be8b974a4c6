import type { Zone } from "luxon";
import { isTimeType, type Rows } from "../../../store/views/rows.js";
import { localTime } from "../../../util/local-time.js";
import { cellText, csvOf } from "../../csv.js";
import { describeNoRows, EVIDENCE_QUERIES, queryFor, runEvidence } from "../../evidence/catalogue.js";
import type { EvidenceQuery } from "../../evidence/query.js";
import { contentOf } from "../../html/content.js";
import { pageOf } from "../../html/page.js";
import { shown, Table } from "../../html/parts.js";
import type { Address } from "../address.js";
import { Caveats, caveatsOf } from "../caveats.js";
import { hrefOfFinding } from "../links.js";
import { PAGE_SIZE, Pages, skippedBy } from "../paging.js";
import { pagingOf, RecordsPage, readPage } from "../record-table.js";
import type { Download, View, Visit } from "../visit.js";
import { questionOf } from "./search.js";

const queryAt = (address: Address) => EVIDENCE_QUERIES.find(({ name }) => name === address.text("name"));
const parametersOf = (query: EvidenceQuery | undefined) =>
  (["user", "table"] as const).filter((name) => query?.parameters[name]);

function QueryList({ address }: { address: Address }) {
  return (
    <>
      <p class="links">
        <a href={address.sibling("report.html")}>Download the report of this server and period</a>
      </p>
      <Table kind="queries" headings={["Query", "What it lists"]}>
        {EVIDENCE_QUERIES.map(({ name, description }) => (
          <tr key={name}>
            <th scope="row">
              <a href={address.sibling("evidence", { name })}>{name}</a>
            </th>
            <td>{description}</td>
          </tr>
        ))}
      </Table>
    </>
  );
}

/** One row more than a page holds, if there is one. */
async function pageFrom(result: AsyncIterable<Rows>, skipped: number): Promise<Rows> {
  const page: Rows = { columns: [], rows: [] };
  let passed = 0;
  for await (const { columns, rows } of result) {
    page.columns = columns;
    page.rows.push(...rows.slice(Math.max(skipped - passed, 0)).slice(0, PAGE_SIZE + 1 - page.rows.length));
    passed += rows.length;
    if (page.rows.length > PAGE_SIZE) break;
  }
  return page;
}

function Result({ result: { columns, rows }, zone }: { result: Rows; zone: Zone }) {
  const cellOf = (value: unknown, at: number) => {
    const { name = "", type = "" } = columns[at] ?? {};
    const text = shown(cellText(value), 400);
    if (text && name === "finding") return <a href={hrefOfFinding({ id: text })}>{text}</a>;
    return text && isTimeType(type) ? localTime(text, zone) : text;
  };
  return (
    <Table kind="result" headings={columns.map(({ name }) => name)}>
      {rows.slice(0, PAGE_SIZE).map((row, at) => (
        <tr key={at}>
          {row.map((value, column) => (
            <td key={column}>{cellOf(value, column)}</td>
          ))}
        </tr>
      ))}
    </Table>
  );
}

async function resultOf(visit: Visit, query: EvidenceQuery) {
  const { reader, address, zone } = visit;
  const question = questionOf(visit);
  const whenEmpty = describeNoRows(question) ?? "No rows.";
  if (query.records) {
    const page = await readPage(visit, query.records, question, pagingOf(address));
    return <RecordsPage page={page} visit={visit} whenEmpty={whenEmpty} />;
  }
  const result = await pageFrom(runEvidence(reader, query, question), skippedBy(address));
  return (
    <>
      {result.rows.length > 0 ? <Result result={result} zone={zone} /> : <p>{shown(whenEmpty, 600)}</p>}
      <Pages address={address} hasMore={result.rows.length > PAGE_SIZE} />
    </>
  );
}

export const evidence: View = {
  title: (address) => queryAt(address)?.name ?? "Evidence for an auditor",
  fields: (address) => [
    "server",
    "from",
    "to",
    ...parametersOf(queryAt(address)),
    ...(queryAt(address)?.records ? (["order"] as const) : []),
  ],
  async body(visit) {
    const { address } = visit;
    const [name, named] = [address.text("name"), queryAt(address)];
    if (name === undefined) return <QueryList address={address} />;
    const missing = parametersOf(named).find((each) => named?.parameters[each] === "required" && !address.text(each));
    if (missing) return <p>{`${named?.description} Give the ${missing} above.`}</p>;
    const question = questionOf(visit);
    const query = queryFor(name, question);
    const [result, caveats] = await Promise.all([resultOf(visit, query), caveatsOf(visit, query)]);
    return (
      <>
        <p>{query.description}</p>
        <Caveats sentences={[`Controls: ${query.controls.join(", ")}.`]} />
        <Caveats sentences={caveats} />
        <p class="links">
          <a href={address.with({ order: undefined }, "evidence.csv")}>Download all rows as CSV</a>
        </p>
        {result}
      </>
    );
  },
};

export const evidenceAsCsv: Download = {
  type: "text/csv",
  fileName: (address) => `${queryAt(address)?.name}.csv`,
  content(visit) {
    const question = questionOf(visit);
    return csvOf(runEvidence(visit.reader, queryFor(visit.address.required("name"), question), question));
  },
};

export const report: Download = {
  type: "text/html",
  fileName: () => "report.html",
  statesDoubts: true,
  async *content(visit) {
    yield pageOf(await contentOf(visit.reader, questionOf(visit)));
  },
};
