import { access, constants } from "node:fs/promises";
import { cannotRead, readError } from "../../ingest/files/file-errors.js";
import { list } from "../../ingest/following/targets.js";
import { openJournal } from "../../ingest/journal/open-journals.js";
import { describeJournal, journalOf, journalsByServer } from "../../ingest/journal/options.js";
import { loginOf } from "../../ingest/live/login.js";
import { keyIdOf } from "../../integrity/keys/signing-key.js";
import type { Journal } from "../../model/journal.js";
import { DEFAULT_SEVERITY } from "../../sinks/alerts/alert.js";
import { UserError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import { countOf } from "../../util/wording.js";
import type { Invocation } from "../invocation.js";
import { print } from "../output/terminal.js";

async function describePath(server: string, path: string, isBinlog = false): Promise<string> {
  const { files, failures } = list([{ path, isBinlog }], "");
  for (const [folder, error] of failures) throw readError(folder, error);
  for (const file of files) await access(file.path, constants.R_OK).catch(cannotRead(file.path));
  return `${server}: ${files.length === 0 ? "no file yet" : countOf(files.length, isBinlog ? "binary log" : "file")} at ${path}`;
}

async function checkJournal(server: string, journal: Journal): Promise<string> {
  const { hasEntries, absence } = await openJournal(journal);
  if (absence) return `${server}: no journal yet. ${absence}`;
  return `${server}: ${hasEntries ? "entries" : "no entry yet"} in ${describeJournal(journal)}`;
}

export async function checkConfig(invocation: Invocation): Promise<void> {
  const { config: path, configFile } = invocation;
  if (!configFile) throw new UserError("Name the file to check: dbwitness config check FILE");
  const { servers, alerting, probes, headWebhook, storePassword, kafka, flags } = configFile;
  for (const readSecrets of [headWebhook, storePassword, kafka]) readSecrets();
  await Promise.all((flags.publicKey ?? []).map(keyIdOf));
  const { routes = [] } = alerting();
  const lines = [`${path} is valid.`];
  for (const { name, paths = [] } of servers) for (const each of paths) lines.push(await describePath(name, each));
  for (const { name, binlog = [] } of [{ name: "binlog", binlog: flags.binlog }, ...servers])
    for (const each of binlog) lines.push(await describePath(name, each, true));
  const journal = journalOf(invocation);
  if (journal) lines.push(await checkJournal("journal", journal));
  for (const [name, own] of journalsByServer(invocation)) lines.push(await checkJournal(name, own));
  for (const probe of probes()) lines.push(`${probe.server}: probed at ${(await loginOf(probe)).address}`);
  for (const route of routes) {
    const unlisted = route.servers?.filter((server) => !servers.some(({ name }) => name === server)) ?? [];
    const doubt = unlisted.length > 0 ? `; not listed under servers: ${unlisted.join(", ")}` : "";
    lines.push(`${route.name}: ${route.type}, from severity ${route.severity ?? DEFAULT_SEVERITY}${doubt}`);
  }
  await print(`${lines.map(printable).join("\n")}\n`);
}
