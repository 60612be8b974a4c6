import { numeral } from "../util/wording.js";
import type { Reader } from "./engines/engine.js";

const MEGABYTE = 1024 * 1024;
const LOW = { share: 0.1, least: 64 * MEGABYTE, most: 10 * 1024 * MEGABYTE };
/** ClickHouse begins no insert with less than about this. */
const FULL = 2 * MEGABYTE;

export interface DiskSpace {
  freeBytes: number;
  state: "enough" | "low" | "full";
}

/** Of the disk that holds the store. */
export async function diskSpaceOf(reader: Reader): Promise<DiskSpace> {
  const sql = "SELECT filesystemAvailable() AS free, filesystemCapacity() AS size";
  const [{ free = 0, size = 0 } = {}] = await reader.rows<{ free?: number; size?: number }>(sql);
  const low = Math.min(Math.max(Number(size) * LOW.share, LOW.least), LOW.most);
  return { freeBytes: Number(free), state: free < FULL ? "full" : free < low ? "low" : "enough" };
}

export function describeLowSpace({ freeBytes }: DiskSpace): string {
  const free = numeral(Math.floor(freeBytes / MEGABYTE));
  return `The store's disk has only ${free} MB free. When it is full, nothing more is stored. Free some space, or set a retention.`;
}
