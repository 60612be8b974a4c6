import { cite, iso, nist, soc2 } from "../../model/controls.js";
import type { LogRecord } from "../../model/record.js";
import { encryptionKeyRotated, ROTATIONS } from "../../rules/book/encryption-key-rotated.js";
import { MANY, readsStatements } from "../../rules/events/filter.js";
import { type Hit, hitOf, withoutTwins } from "../../rules/events/hits.js";
import { statementsWhere } from "../../rules/inner-statements.js";
import type { Reader } from "../../store/engines/engine.js";
import { ConditionWriter } from "../../store/lookups/condition-writer.js";
import { RECORD, recordOf } from "../../store/records/stored-records.js";
import { type FindingRow, readFindings } from "../../store/views/results.js";
import { rowsOf } from "../../store/views/rows.js";
import { groupBy } from "../../util/collections.js";
import { HOUR, isoTime, SECOND, secondOf } from "../../util/time.js";
import { bySql, type EvidenceQuery, type Question, recordsWhere } from "./query.js";

// The rows come from the records. A finding keeps only some of its lines, and an exception leaves no finding at all.

const FILTERS = ROTATIONS.flatMap(({ filters }) => filters);
/** Records are paired with those of the other log this many at a time. */
const MOST_HELD = 20_000;

const matchesIn = (record: LogRecord) => ROTATIONS.flatMap((pattern) => pattern.matchesIn(record, undefined));

/** The rotations of one server and one stretch of time after another. */
async function* rotationsIn(reader: Reader, question: Question): AsyncGenerator<{ server: string; hits: Hit[] }> {
  const writer = new ConditionWriter();
  const rough = [...writer.rough(FILTERS), ...writer.roughWithin(FILTERS)].map(({ sql }) => sql).join(" OR ");
  const exact = FILTERS.map((each) => (readsStatements(each) ? writer.exactOrWithin(each) : writer.exact(each)));
  const sql = `SELECT server, ${RECORD} FROM ${recordsWhere(rough, exact.join(" OR "))} ORDER BY server, time, log, file_id, offset`;
  let held = { server: "", hits: [] as Hit[] };
  for await (const { rows } of bySql(sql, () => writer.parameters)(reader, question)) {
    for (const [server, fields] of rows as [string, unknown][]) {
      const record = recordOf(fields);
      const pause = record.time - (held.hits.at(-1)?.time ?? record.time);
      if (server !== held.server || pause > HOUR || held.hits.length >= MOST_HELD) {
        yield held;
        held = { server, hits: [] };
      }
      const isRotation = (each: LogRecord) => matchesIn(each).length > 0;
      for (const each of statementsWhere(record, isRotation).filter(isRotation))
        held.hits.push(hitOf(each, secondOf(each.time)));
    }
  }
  yield held;
}

function findingOf({ time, record }: Hit, findings: readonly FindingRow[]): FindingRow | undefined {
  const around = findings.filter(
    ({ start, end, user, host }) =>
      Date.parse(start) < time + SECOND &&
      Date.parse(end ?? start) >= time &&
      [record.user, MANY].includes(user) &&
      [record.host, MANY].includes(host),
  );
  const cites = ({ evidence }: FindingRow) =>
    evidence.some(({ file, offset }) => file === record.file && offset === record.offset);
  return around.find(cites) ?? around[0];
}

export const keyRotations: EvidenceQuery = {
  name: "key-rotations",
  description:
    "Each rotation of an encryption key that the logs show, once, with the key's id and version where they give them. " +
    "Refused ones have a retcode.",
  controls: cite(soc2("CC7.1"), nist("AU-2"), iso("A.8.15")),
  parameters: { user: "optional" },
  async *run(reader, question) {
    const findings = groupBy(
      (await readFindings(reader, question)).filter(({ rule }) => rule === encryptionKeyRotated.id),
      ({ server }) => server,
    );
    for await (const { server, hits } of rotationsIn(reader, question)) {
      const rows = withoutTwins(hits, true).map((hit) => {
        const finding = findingOf(hit, findings.get(server) ?? []);
        const rotation = matchesIn(hit.record)
          .map(({ label }) => label)
          .join(", ");
        const time = isoTime(hit.record.time);
        return {
          ...hit.record,
          time,
          server,
          finding: finding?.id ?? "",
          summary: finding?.summary ?? rotation,
          rotation,
        };
      });
      const ofRecord = ["log", "text", "file", "offset", "rotation", "retcode"] as const;
      yield rowsOf(rows, ["time", "server", "user", "host", "finding", "summary", ...ofRecord]);
    }
  },
};
