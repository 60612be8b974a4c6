import { existsSync } from "node:fs";
import { numberOfBinlog } from "../../model/binlog.js";
import { isPlausible, MINUTE, SECOND, secondOf } from "../../util/time.js";
import { type LogSource, peek } from "../files/examine.js";
import { beginsLike } from "../files/fingerprint.js";
import type { FileCheckpoint } from "../streams/stored-stream.js";
import { seriesOf } from "./paths.js";

type Previous = Pick<FileCheckpoint, "firstTime" | "path" | "marks">;

/** RESET MASTER deletes every file, and begins again at 1. */
async function wasReset({ file }: LogSource, { path, marks }: Previous): Promise<boolean> {
  if (numberOfBinlog(file.path) !== 1 || seriesOf(file.path) !== seriesOf(path) || !existsSync(file.path)) return false;
  return !(await peek(path, {})).some(({ firstBytes }) => beginsLike(firstBytes, marks));
}

/** A file's id follows from this time, and ids must sort as the files do, whatever time a session gave a file. */
export function timeAfter(claimed: number, previous: number): number {
  return claimed >= previous && claimed <= Date.now() + MINUTE ? claimed : previous + SECOND;
}

/** Where a new binary log stands to the newest that is stored. Numbers count for more than times. */
export async function placeOfBinlog(source: LogSource, newest: Previous | undefined) {
  const claimed = Date.parse(source.format.firstTimestamp ?? "");
  const isCredible = isPlausible(claimed) && claimed <= Date.now() + MINUTE;
  const own = isCredible ? claimed : Math.max(SECOND, secondOf(source.file.stats.mtimeMs));
  if (!newest) return { firstTime: own, inOrder: true };
  const step = (numberOfBinlog(source.file.path) ?? Number.NaN) - (newest.marks.number ?? Number.NaN);
  const isLater = own > newest.firstTime || (own === newest.firstTime && !(step < 0));
  const inOrder =
    step === 1 || (step > 1 && own > newest.firstTime - MINUTE) || isLater || (await wasReset(source, newest));
  return { firstTime: inOrder ? timeAfter(claimed, newest.firstTime) : own, inOrder };
}
