import { link, open, rename, rm } from "node:fs/promises";
import { dirname } from "node:path";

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
