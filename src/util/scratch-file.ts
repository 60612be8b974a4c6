import { randomUUID } from "node:crypto";
import { type FileHandle, open, unlink } from "node:fs/promises";
import { join } from "node:path";

/** A file without a name: no one else can open it, and not even `kill -9` leaves it behind. */
export async function scratchFile(folder: string): Promise<FileHandle> {
  const path = join(folder, `.dbwitness-${randomUUID()}`);
  const handle = await open(path, "wx+", 0o600);
  await unlink(path);
  return handle;
}
