import { createWriteStream } from "node:fs";
import { mkdir, readdir } from "node:fs/promises";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import type { SigningKey } from "../integrity/keys/signing-key.js";
import type { StreamResult } from "../integrity/verify/stream.js";
import type { SharedEngine } from "../store/engines/engine.js";
import { lastEntries } from "../store/tables/chain.js";
import { readRecordsOfFindings } from "../store/views/records.js";
import { rowsOf } from "../store/views/rows.js";
import { outputError, UserError } from "../util/errors.js";
import { printable } from "../util/printable.js";
import { currentUser } from "../util/process-identity.js";
import { isoTime } from "../util/time.js";
import { csvOf } from "./csv.js";
import { EVIDENCE_QUERIES, givenParameters, runEvidence } from "./evidence/catalogue.js";
import { type EvidenceOptions, type EvidenceQuery, tableNamed } from "./evidence/query.js";
import { contentOf } from "./html/content.js";
import { pageOf } from "./html/page.js";

export async function prepareFolder(folder: string, { table }: EvidenceOptions): Promise<void> {
  if (table !== undefined) tableNamed(table);
  await mkdir(folder, { recursive: true, mode: 0o700 }).catch((error) => Promise.reject(outputError(folder, error)));
  if ((await readdir(folder)).length > 0)
    throw new UserError(`${folder} is not empty. Give --out a new or empty folder.`);
}

/** Users and a table add the queries that need them, and narrow no other. */
function questionFor({ parameters }: EvidenceQuery, options: EvidenceOptions): EvidenceOptions | undefined {
  const given = givenParameters(options);
  if ((["user", "table"] as const).some((name) => parameters[name] === "required" && !given[name])) return undefined;
  return { ...options, users: parameters.user === "required" ? options.users : [] };
}

/** Fills an empty folder with all but the signature. */
export async function writeBundle(
  reader: SharedEngine,
  key: SigningKey,
  folder: string,
  options: EvidenceOptions,
  verified: StreamResult | undefined,
): Promise<void> {
  const write = (name: string, parts: Iterable<string> | AsyncIterable<string>) =>
    pipeline(parts, createWriteStream(join(folder, name), { flags: "wx" }));
  const content = await contentOf(reader, options, verified);
  await write("report.html", [pageOf(content)]);
  await write(
    "findings.jsonl",
    content.findings.map((finding) => `${printable(JSON.stringify(finding))}\n`),
  );
  const coverage = content.servers.flatMap((server) => server.coverage);
  await write(
    "coverage.csv",
    csvOf([rowsOf(coverage, ["server", "start", "end", "state", "reason", "basis", "scope"])]),
  );
  await write("finding-records.csv", csvOf(readRecordsOfFindings(reader, options)));

  await mkdir(join(folder, "evidence"));
  const queries = [];
  for (const query of EVIDENCE_QUERIES) {
    const question = questionFor(query, options);
    if (!question) continue;
    const { name, description, controls } = query;
    await write(`evidence/${name}.csv`, csvOf(runEvidence(reader, query, question)));
    queries.push({ file: `evidence/${name}.csv`, description, controls });
  }
  const { users = [], table = null } = options;
  const manifest = {
    ...{ version: 1, made: isoTime(content.made), by: currentUser(), key: key.id, zone: content.zone.name },
    ...{ start: isoTime(content.span.start), end: isoTime(content.span.end), users, table },
    servers: content.servers.map(({ server }) => server),
    verification: verified ?? null,
    outdated: content.outdated,
    amendments: content.amendments,
    queries,
    heads: await lastEntries(reader, options.server),
  };
  await write("manifest.json", [`${JSON.stringify(manifest, null, 2).replace(/[^\n]+/g, printable)}\n`]);
}
