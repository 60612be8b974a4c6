import { randomUUID } from "node:crypto";
import { type FileHandle, link, open, rename, rm, unlink } from "node:fs/promises";
import { homedir } from "node:os";
import { dirname, join } from "node:path";

/** Writes a file for its owner only. After a power cut it is there whole, or as it was before. */
export async function writeDurably(path: string, content: string | Uint8Array, { replace = true } = {}): Promise<void> {
  const draft = replace ? `${path}.new` : `${path}.${process.pid}`;
  const file = await open(draft, "w", 0o600);
  try {
    await file.writeFile(content);
    await file.sync();
    await (replace ? rename : link)(draft, path);
  } finally {
    await file.close();
    await rm(draft, { force: true });
  }
  const folder = await open(dirname(path));
  await folder.sync().finally(() => folder.close());
}

/** A folder among this user's data. */
export function dataFolder(name: string): string {
  return join(process.env.XDG_DATA_HOME || join(homedir(), ".local", "share"), name);
}

/** A file without a name: no one else can open it, and not even `kill -9` leaves it behind. */
export async function scratchFile(folder: string): Promise<FileHandle> {
  const path = join(folder, `.dbwitness-${randomUUID()}`);
  const handle = await open(path, "wx+", 0o600);
  await unlink(path);
  return handle;
}
