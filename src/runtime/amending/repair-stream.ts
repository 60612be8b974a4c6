import { initialParserState } from "../../ingest/streams/read-records.js";
import { amendmentsOfChain } from "../../integrity/amendments.js";
import type { SigningEngine } from "../../integrity/keys/store-key.js";
import { reread } from "../../integrity/repair/reread.js";
import { Restorer } from "../../integrity/repair/restore.js";
import { type FileSurvey, gapsOf, runsOf, surveyStream } from "../../integrity/repair/survey.js";
import { isForgotten, stillLost } from "../../model/amendment.js";
import type { FileRange, LostRows, Restated } from "../../model/chain.js";
import type { StreamKey } from "../../model/record.js";
import type { Problem } from "../../model/verification.js";
import { createParser } from "../../parsers/create-parser.js";
import type { ParserState } from "../../parsers/parser.js";
import { WallClock, zoneNamed } from "../../parsers/wall-clock.js";
import { setAside } from "../../store/removal.js";
import type { StoredFile } from "./stored-files.js";

export interface StreamRepair {
  records: number;
  /** Those of them for which no signed hash was left. */
  unchecked: number;
  restated: Restated[];
  lost: LostRows[];
}

export interface StreamDamage extends StreamKey {
  problems: readonly Problem[];
  /** The stream's, oldest first. */
  files: readonly StoredFile[];
  zone: string;
  maskLiterals: boolean;
}

/** Whatever is not as it was signed leaves the views, whether or not it can be read again. */
async function setFaultsAside(engine: SigningEngine, key: StreamKey, { parts, faulty, unsigned }: FileSurvey) {
  for (const run of runsOf(parts, (part) => faulty.has(part))) await setAside(engine, key, run, []);
  for (const range of unsigned) {
    const signed = parts.filter(
      ({ day, first, last }) => day === range.day && first <= range.last && range.first <= last,
    );
    await setAside(engine, key, range, signed);
  }
}

/** Bytes with no entry lie between the signed records on either side, or else within their file's time. */
function lossOfGap(gap: FileRange, { parts }: FileSurvey, { checkpoint }: StoredFile): LostRows {
  const start = parts.findLast(({ last }) => last < gap.first)?.end ?? checkpoint.firstTime;
  const end = parts.find(({ first }) => first > gap.last)?.start ?? checkpoint.lastTime;
  return { ...gap, start: Math.min(start, end), end: Math.max(start, end) };
}

/** Mends the records of one log of one server, as far as the given files allow. */
export async function repairStream(engine: SigningEngine, damage: StreamDamage): Promise<StreamRepair> {
  const { server, log, problems, files, zone, maskLiterals } = damage;
  const [key, clock] = [{ server, log }, new WallClock(zoneNamed(zone))];
  const earlier = await amendmentsOfChain(engine, key);
  const lostBefore = stillLost(earlier);
  const restatedBefore = earlier.reduce<Restated[]>(
    (all, each) => [...all.filter(({ fileId }) => !isForgotten(each, fileId)), ...(each.restated ?? [])],
    [],
  );
  const hasHoles = problems.some(({ kind }) => kind === "chain") || lostBefore.some(({ count }) => count === undefined);
  const surveyOf = await surveyStream(engine, key, problems, hasHoles);
  const restorer = new Restorer(engine, key, maskLiterals);
  let lost: LostRows[] = [];
  const addLost = ({ parts, faulty }: FileSurvey) => {
    lost = lost.concat(runsOf(parts, (part) => faulty.has(part)).map(({ day: _, ...run }) => run));
  };

  let previous: ParserState | undefined;
  for (const file of files) {
    const { checkpoint, sources } = file;
    const [survey, state] = [surveyOf(checkpoint.fileId), previous ?? initialParserState(checkpoint.firstTime)];
    const gaps = new Set(hasHoles ? gapsOf(survey, checkpoint, restatedBefore) : []);
    const newParser = () => createParser(log, clock, state);
    await setFaultsAside(engine, key, survey);
    for (const source of sources) await restorer.restore({ source, checkpoint, newParser }, survey, gaps);
    addLost(survey);
    lost = lost.concat([...gaps].map((gap) => lossOfGap(gap, survey, file)));
    previous = checkpoint.parserAtEnd;
    // A general log's sessions began in earlier files, and only the last file's checkpoint keeps them.
    if (log !== "general" || !sources[0]) continue;
    const parser = newParser();
    await reread({ source: sources[0], checkpoint, parser, maskLiterals }, []).next();
    previous = parser.save();
  }
  // Records from a table or from raw lines have no file to be read from, and forged ones have none at all.
  const known = new Set(files.map(({ checkpoint }) => checkpoint.fileId));
  for (const fileId of new Set(
    problems.flatMap(({ place }) => (place && !known.has(place.fileId) ? [place.fileId] : [])),
  )) {
    const survey = surveyOf(fileId);
    await setFaultsAside(engine, key, survey);
    addLost(survey);
    const unsigned = problems.filter(
      ({ place }) => hasHoles && survey.unsigned.some(({ first }) => place?.fileId === fileId && place.first === first),
    );
    lost = lost.concat(unsigned.flatMap(({ place, span }) => (place && span ? [{ ...place, ...span }] : [])));
  }
  await restorer.flush();
  const keptLosses = lostBefore.filter(({ fileId, count }) => count === undefined && !known.has(fileId));
  const { records, unchecked, restated } = restorer;
  return { records, unchecked, restated, lost: [...lost, ...keptLosses] };
}
