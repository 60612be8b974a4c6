import { zoneNamed } from "../../parsers/wall-clock.js";
import type { Reader } from "../../store/engines/engine.js";
import { describeAmendments, readAmendments } from "../../store/views/amendments.js";
import { describeDrops } from "../../store/views/drops.js";
import { readCoverage } from "../../store/views/results.js";
import type { Rows } from "../../store/views/rows.js";
import { serversIn } from "../../store/views/selection.js";
import { groupBy } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { listOf } from "../../util/wording.js";
import { ACTIVITY_QUERIES } from "./activity-queries.js";
import { amendments } from "./amendments-query.js";
import type { EvidenceOptions, EvidenceQuery } from "./query.js";
import { scopeLimitsOf } from "./scope-limits.js";
import { TRAIL_QUERIES } from "./trail-queries.js";

export const EVIDENCE_QUERIES: readonly EvidenceQuery[] = [...TRAIL_QUERIES, amendments, ...ACTIVITY_QUERIES];

export type EvidenceRow = ReturnType<typeof describeEvidence>[number];

/** The named queries, as `dbwitness evidence` lists them. */
export function describeEvidence() {
  return EVIDENCE_QUERIES.map(({ name, description, controls, parameters }) => ({
    name,
    description,
    controls,
    parameters,
  }));
}

export function givenParameters({ users = [], table }: EvidenceOptions) {
  return { user: users.length > 0, table: table !== undefined };
}

/** A parameter that a query would ignore is refused, since its result would pass for a narrower one. */
export function queryFor(name: string, options: EvidenceOptions): EvidenceQuery {
  const query = EVIDENCE_QUERIES.find((each) => each.name === name);
  if (!query)
    throw new UserError(
      `There is no query "${name}". They are: ${EVIDENCE_QUERIES.map((each) => each.name).join(", ")}.`,
    );
  for (const parameter of ["user", "table"] as const) {
    const [use, isGiven] = [query.parameters[parameter], givenParameters(options)[parameter]];
    if (use === "required" && !isGiven) throw new UserError(`${name} needs --${parameter}.`);
    if (use === undefined && isGiven) throw new UserError(`${name} takes no --${parameter}.`);
  }
  return query;
}

/** What the audit log lacks by its scope, so that an empty result does not pass for an all-clear. */
async function describeLimits(reader: Reader, { name }: EvidenceQuery, options: EvidenceOptions): Promise<string[]> {
  const ofServers = groupBy(await readCoverage(reader, options), ({ server }) => server);
  const limits = [...ofServers].flatMap(([server, coverage]) =>
    scopeLimitsOf(coverage).map((limit) => ({ ...limit, server })),
  );
  const bearing = groupBy(
    limits.filter(({ queries }) => queries.includes(name)),
    ({ what }) => what,
  );
  return [...bearing].map(
    ([what, own]) =>
      `For some of this time, the audit log of ${listOf(own.map(({ server }) => server))} is not known to have ${what}.`,
  );
}

/** What could make a result look emptier than it is. Without a query, that of any search of the records. */
export async function describeCaveats(
  reader: Reader,
  options: EvidenceOptions,
  query?: EvidenceQuery,
): Promise<string[]> {
  const sentences = await Promise.all([
    describeDrops(reader, options),
    query ? describeLimits(reader, query, options) : [],
    query === amendments ? [] : readAmendments(reader, options).then(describeAmendments),
  ]);
  return sentences.flat();
}

export function describeNoRows({ users = [], table }: EvidenceOptions): string | undefined {
  const names = [...users, ...(table === undefined ? [] : [table])];
  return names.length > 0
    ? `No rows. Check the spelling of ${listOf(names)}: an unknown name gives none too.`
    : undefined;
}

export async function* runEvidence(
  reader: Reader,
  query: EvidenceQuery,
  options: EvidenceOptions,
): AsyncGenerator<Rows> {
  await serversIn(reader, options);
  const { notices: logger } = options;
  if (logger) for (const sentence of await describeCaveats(reader, options, query)) logger.warn(sentence);
  let isEmpty = true;
  for await (const part of query.run(reader, { ...options, zone: zoneNamed(options.tz ?? "UTC") })) {
    isEmpty &&= part.rows.length === 0;
    yield part;
  }
  const warning = isEmpty && describeNoRows(options);
  if (warning) logger?.warn(warning);
}
