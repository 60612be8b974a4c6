import { type ChainKey, COUNTERSIGNED, RETENTION_CHAIN, type Signed } from "../../model/chain.js";
import type { Problem } from "../../model/verification.js";
import { knownDamage } from "../../store/damage.js";
import type { Reader, SharedEngine } from "../../store/engines/engine.js";
import { EngineError, StoreDamagedError } from "../../store/engines/store-errors.js";
import { checkSchema } from "../../store/schema-check.js";
import { knownStreams, storedBody } from "../../store/tables/chain.js";
import { flatMapAll, groupBy, sumOf } from "../../util/collections.js";
import { UserError } from "../../util/errors.js";
import { isoTime } from "../../util/time.js";
import { signedEntryOf } from "../keys/signing-key.js";
import { verifyCountersigned } from "./countersigned.js";
import { checkResults, checkState } from "./server.js";
import { type StreamOptions, type StreamResult, verifyStream } from "./stream.js";

export interface StoreCheckOptions extends StreamOptions {
  server?: string;
  /** Chain entries that were published, which must still be there. */
  tips?: readonly Signed[];
}

async function checkTip(reader: Reader, tip: Signed, only: string | undefined): Promise<Problem[]> {
  const entry = signedEntryOf(tip);
  if (!entry) throw new UserError("One of the given chain tips is not as it was signed, so it proves nothing.");
  const { server, log, sequence, time } = entry;
  if (server !== (only ?? server)) return [];
  const stored = await storedBody(reader, entry);
  if (stored === tip.body) return [];
  const fate = stored ? "has been replaced" : "is gone: the chain was cut off, or an older copy was restored";
  return [
    { kind: "chain", server, log, detail: `entry ${sequence}, which was published as of ${isoTime(time)}, ${fate}` },
  ];
}

function damageProblem(detail: string): Problem {
  return { kind: "damaged", server: "", log: "", detail };
}

async function schemaProblems(reader: Reader): Promise<Problem[]> {
  const { faults } = await checkSchema(reader);
  return faults.map(({ detail }) => ({ kind: "schema", server: "", log: "", detail }));
}

/** A part that cannot be read ends only the check that meets it. */
async function unlessDamaged(whose: ChainKey, check: Promise<Partial<StreamResult>>): Promise<Partial<StreamResult>> {
  return check.catch((error: unknown) => {
    if (!(error instanceof StoreDamagedError)) throw error;
    return { problems: [{ kind: "damaged", ...whose, detail: error.fault }] };
  });
}

function checkOf(reader: Reader, stream: ChainKey, options: StreamOptions): Promise<Partial<StreamResult>> {
  if (stream.log === "") return checkResults(reader, stream.server, options);
  if (stream.log === COUNTERSIGNED) return verifyCountersigned(reader, stream.server, options);
  return verifyStream(reader, stream, options);
}

async function checkServers(reader: Reader, options: StoreCheckOptions): Promise<Partial<StreamResult>[]> {
  const results: Partial<StreamResult>[] = [];
  // What retention and repair have signed bears on every server.
  const servers = options.server === undefined ? [undefined] : [...new Set([RETENTION_CHAIN.server, options.server])];
  const known = await flatMapAll(servers, async (each) => [...(await knownStreams(reader, each))]);
  for (const [server, streams] of groupBy(known, (stream) => stream.server)) {
    const own: Partial<StreamResult>[] = [];
    const run = async (log: string, check: Promise<Partial<StreamResult>>) =>
      void own.push(await unlessDamaged({ server, log }, check));
    for (const stream of streams) await run(stream.log, checkOf(reader, stream, options));
    const isListed = streams.some(({ log }) => log === "");
    // Signed records must have results, even if every row that would tell of those is gone.
    const isDue = isListed || own.some(({ records, links }) => records && links);
    if (isDue && !isListed) await run("", checkResults(reader, server, options));
    // A key that is not trusted has been reported once already.
    const trusted = options.trusted && new Set([...options.trusted, ...own.flatMap(({ keys = [] }) => keys)]);
    if (isDue) await run("", checkState(reader, server, { trusted }));
    results.push(...own);
  }
  return results;
}

/** Checks every record and result of one server, or of all, against what was signed. It only reads. */
export async function verifyStore(reader: SharedEngine, options: StoreCheckOptions): Promise<StreamResult> {
  const { server: only, tips = [] } = options;
  const ofSchema = await schemaProblems(reader);
  const results: Partial<StreamResult>[] = [{ problems: ofSchema }];
  try {
    results.push(...(await checkServers(reader, options)));
  } catch (error) {
    if (error instanceof StoreDamagedError) results.push({ problems: [damageProblem(error.fault)] });
    else if (!(error instanceof EngineError) || ofSchema.length === 0) throw error;
  }
  const damage = await knownDamage(reader);
  if (damage) results.push({ problems: [damageProblem(damage)] });
  for (const tip of tips) results.push({ problems: await checkTip(reader, tip, only) });
  return {
    records: sumOf(results, ({ records = 0 }) => records),
    links: sumOf(results, ({ links: entries = 0 }) => entries),
    keys: [...new Set(results.flatMap(({ keys = [] }) => keys))],
    problems: results.flatMap(({ problems = [] }) => problems),
  };
}
