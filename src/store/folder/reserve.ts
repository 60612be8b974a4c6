import { randomBytes } from "node:crypto";
import { rm, stat, statfs, writeFile } from "node:fs/promises";
import { join } from "node:path";

// Retention must sign what it drops before it drops it, and that takes space. So a store keeps some in a file of its own.

const RESERVE = "reserve";
const RESERVE_BYTES = 4 * 1024 * 1024;

export async function freeBytesIn(folder: string): Promise<number> {
  const { bavail, bsize } = await statfs(folder);
  return bavail * bsize;
}

/** Makes the reserve, if there is none and the disk has room to spare. */
export async function keepReserve(folder: string): Promise<void> {
  const path = join(folder, RESERVE);
  const isKept = (await stat(path).catch(() => undefined))?.size === RESERVE_BYTES;
  if (isKept || (await freeBytesIn(folder)) < 1.5 * RESERVE_BYTES) return;
  // Random, because some file systems compress.
  await writeFile(path, randomBytes(RESERVE_BYTES)).catch(() => rm(path, { force: true }));
}

/** Frees the reserve, if the disk has less room than that. */
export async function useReserve(folder: string): Promise<void> {
  if ((await freeBytesIn(folder)) < RESERVE_BYTES) await rm(join(folder, RESERVE), { force: true });
}
