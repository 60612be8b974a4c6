import { signAmendment } from "../../integrity/amendments.js";
import { redactionsOf } from "../../integrity/repair/redact-stream.js";
import { signedStateOf } from "../../integrity/signed-state.js";
import { verifyStore } from "../../integrity/verify/store.js";
import type { Amendment, AmendmentLine } from "../../model/chain.js";
import { columnsOf } from "../../model/event-columns.js";
import { LOG_KINDS, type StreamKey } from "../../model/record.js";
import { withFullRescan } from "../../store/checkpoints.js";
import { type CurrentScan, purgeOldVersions } from "../../store/purge.js";
import { insertRecords } from "../../store/records/native-block.js";
import { knownStreams } from "../../store/tables/chain.js";
import { storedServers, storedStreams } from "../../store/tables/checkpoints.js";
import { UserError } from "../../util/errors.js";
import { countOf } from "../../util/wording.js";
import { claimServer } from "../stages/one-writer.js";
import { ServerPipeline } from "../stages/server-pipeline.js";
import { redactKeptResults, redactUnsigned } from "./redact-copies.js";
import { extentOf, type RepairContext, type RepairResult, repair } from "./repair.js";

// `repair --redact`: masks what an earlier release has stored, from the store alone.

async function pipelineOf({ engine, options }: RepairContext, server: string): Promise<ServerPipeline> {
  const { checkpoint } = await signedStateOf(engine, server);
  const { tz, notices } = options;
  return ServerPipeline.open(engine, server, {
    namedAfter: checkpoint?.namedAfter,
    tz: checkpoint?.zone ?? tz,
    notices,
  });
}

async function sign({ engine, options }: RepairContext, line: AmendmentLine, chains: Amendment["chains"]) {
  const { by, note = "" } = options;
  await signAmendment(engine, await engine.signingKey(), { action: "repair", by, note, lines: [line], chains });
}

/** The signed record goes before the rows. If the rest is cut short, the next run knows the rows by its hashes. */
async function redactStream(context: RepairContext, key: StreamKey): Promise<AmendmentLine[]> {
  const { engine, options } = context;
  const { server, log } = key;
  const lines: AmendmentLine[] = [];
  for await (const { rows, restated } of redactionsOf(engine, key, options.maskLiterals ?? false)) {
    const pipeline = await pipelineOf(context, server);
    await pipeline.amendStreams((stream, own) => (own === log ? withFullRescan(stream) : stream));
    const what = options.maskLiterals ? "secrets and literals" : "secrets";
    const detail = `${log} log: masked ${what} in ${countOf(rows.length, "record")}, and signed them anew`;
    const line = { server, detail, records: rows.length, lost: 0 };
    await sign(context, line, [{ ...(await extentOf(engine, key, false)), restated }]);
    await insertRecords(engine, key, columnsOf(rows));
    lines.push(line);
  }
  return lines;
}

async function currentScans({ engine }: RepairContext): Promise<CurrentScan[]> {
  const servers = [...(await storedServers(engine)).keys()];
  const scansOf = async (server: string) =>
    [...(await storedStreams(engine, server))].map(([log, { generation, bookmarks = [] }]) => ({
      ...{ server, log, generation },
      bookmarks: bookmarks.map(({ number }) => number),
    }));
  return (await Promise.all(servers.map(scansOf))).flat();
}

/** Masking needs a sound store. The evaluations that follow would hide other damage, and we might sign forged data. */
async function refuseDamage({ engine, trusted }: RepairContext): Promise<void> {
  const { problems } = await verifyStore(engine, { trusted });
  const problem = problems.find(({ kind }) => kind !== "changed");
  if (problem)
    throw new UserError(
      `Nothing is masked, because the store does not verify: ${problem.detail}. Run repair without --redact first.`,
    );
}

export async function redactStore(context: RepairContext): Promise<RepairResult> {
  const { engine, trusted, done } = context;
  // A store that did not open needs a record of that, which only a plain repair signs.
  const mended = done.length > 0 ? (await repair(context)).lines : [];
  await refuseDamage(context);
  const servers = [...(await storedServers(engine)).keys()];
  for (const server of servers) await claimServer(engine, server);
  const lines = [...mended];
  for (const { server, log } of await knownStreams(engine)) {
    const kind = LOG_KINDS.find((each) => each === log);
    if (kind && servers.includes(server)) lines.push(...(await redactStream(context, { server, log: kind })));
  }
  // Records that someone has changed must not be evaluated.
  const { problems } = await verifyStore(engine, { trusted });
  let copies = 0;
  for (const server of servers.filter((each) => !problems.some((problem) => problem.server === each))) {
    copies += await redactKeptResults(engine, server);
    await (await pipelineOf(context, server)).finish();
  }
  copies += await redactUnsigned(engine);
  if (copies > 0) {
    const detail = `masked secrets in ${countOf(copies, "row")} of results, records set aside, alerts, reads or rejected messages`;
    const line = { server: "", detail, records: 0, lost: 0 };
    await sign(context, line, []);
    lines.push(line);
  }
  if (!(await purgeOldVersions(engine, await currentScans(context))))
    throw new UserError("The secrets are masked, but their old files are still on the disk. Run this again.");
  return { lines, losses: 0, problems: (await verifyStore(engine, { trusted })).problems };
}
