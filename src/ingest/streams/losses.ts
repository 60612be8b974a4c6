import { stat } from "node:fs/promises";
import { setTimeout } from "node:timers/promises";
import type { Loss } from "../../model/loss.js";
import { type FormatOptions, identityOf, type LogSource, peek } from "../files/examine.js";
import { beginsLike } from "../files/fingerprint.js";
import { inodeOf } from "../files/log-file.js";
import { ageOf, familyOf, relativesOf } from "../files/rotation.js";
import type { FileCheckpoint } from "./stored-stream.js";

/** Far longer than a rotation takes to rename its files, which leaves a hole in the numbers as it goes. */
const ROTATION_MS = 200;

/** Whether a stored file's content is still in its folder, under any rotated name. */
export async function isOnDisk({ path, marks }: FileCheckpoint, options: FormatOptions): Promise<boolean> {
  // Twice, because a rotation can move it past one look.
  for (const relative of [...(await relativesOf(path)), ...(await relativesOf(path))]) {
    if ((await peek(relative, options)).some(({ firstBytes }) => beginsLike(firstBytes, marks))) return true;
  }
  return false;
}

async function stillHolds({ file, origin, format }: LogSource, { marks }: FileCheckpoint): Promise<boolean> {
  return file.closed || beginsLike(identityOf(format, await file.bytes(origin, origin + marks.headLength)), marks);
}

function numbersBetween({ file: older }: LogSource, { file: newer }: LogSource): number[] {
  if (familyOf(older.path) !== familyOf(newer.path)) return [];
  return Array.from({ length: ageOf(older.path) - ageOf(newer.path) - 1 }, (_, at) => ageOf(newer.path) + 1 + at);
}

function lacksAny(numbers: readonly number[], paths: readonly string[]): boolean {
  const ages = new Set(paths.map(ageOf));
  return numbers.some((age) => !ages.has(age));
}

/** A tar is a copy of a folder, and nothing in it moves. */
function hasHoleInTar(older: LogSource, newer: LogSource): boolean {
  const numbers = numbersBetween(older, newer);
  return numbers.length > 0 && !newer.file.inZip && lacksAny(numbers, newer.file.relativesInArchive);
}

async function hasHoleBetween(older: LogSource, newer: LogSource): Promise<boolean> {
  const [olderPath, newerPath, numbers] = [older.file.path, newer.file.path, numbersBetween(older, newer)];
  const isStill = async (path: string, { file }: LogSource) => inodeOf(await stat(path)) === inodeOf(file.stats);
  const seesHole = async () =>
    lacksAny(numbers, await relativesOf(newerPath)) &&
    (await isStill(olderPath, older)) &&
    (await isStill(newerPath, newer));
  if (numbers.length === 0) return false;
  try {
    return (await seesHole()) && (await setTimeout(ROTATION_MS, true)) && (await seesHole());
  } catch {
    return false;
  }
}

/**
 * Why records may be missing between the file that was read last and the new one that follows it, if they may.
 * `holder` is the open file in which the last one's content was found.
 */
export async function lossBetween(
  previous: FileCheckpoint,
  holder: LogSource | undefined,
  next: LogSource,
): Promise<Loss["cause"] | undefined> {
  if ((next.format.sourceStart ?? 0) > (previous.sourceEnd ?? Infinity) + 1) return "missing";
  if (next.file.inArchive) return holder && hasHoleInTar(holder, next) ? "missing" : undefined;
  const intact = holder && (await stillHolds(holder, previous)) ? holder : undefined;
  if (intact && !intact.presence?.gone) return (await hasHoleBetween(intact, next)) ? "missing" : undefined;
  // If the names differ, or the last one had a date, the new file was delivered apart and is no rotation of the last.
  if (
    next.folder === undefined ||
    /\d{4}-?\d\d-?\d\d[^/]*$/.test(previous.path) ||
    familyOf(previous.path) !== familyOf(next.file.path)
  )
    return undefined;
  if (intact?.presence) {
    // It was held open to its end. The only doubt is whether whole files came and went between two looks at the folder.
    const seenTogether = intact.presence.last >= (next.presence?.first ?? Infinity);
    if (seenTogether || next.presence?.firstAge === 0) return undefined;
  }
  if (await isOnDisk(previous, next.format)) return undefined;
  return holder && !intact ? "truncated" : "rotated";
}
