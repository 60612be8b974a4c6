import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { readdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { publicPemOf, type SigningKey } from "../keys/signing-key.js";

// The list is in the format of sha256sum, and the signature is bare, so that openssl and sha256sum can check a bundle.
export const SUMS = "SHA256SUMS";
export const SIGNATURE = "SHA256SUMS.sig";
export const PUBLIC_KEY = "public-key.pem";

async function hashOfFile(path: string): Promise<string> {
  const hash = createHash("sha256");
  for await (const chunk of createReadStream(path)) hash.update(chunk);
  return hash.digest("hex");
}

/** The SHA-256 of each file under a folder, by its path there. What is not a plain file, such as a link, has an empty one. */
export async function hashesIn(folder: string, within = ""): Promise<Map<string, string>> {
  const hashes: [string, string][] = [];
  for (const entry of await readdir(join(folder, within), { withFileTypes: true })) {
    const name = within + entry.name;
    if (entry.isDirectory()) hashes.push(...(await hashesIn(folder, `${name}/`)));
    else if (name !== SUMS && name !== SIGNATURE)
      hashes.push([name, entry.isFile() ? await hashOfFile(join(folder, name)) : ""]);
  }
  return new Map(hashes.sort(([a], [b]) => (a < b ? -1 : 1)));
}

/** Adds the public key, the list of all files and its signature. Call it last, so that an unfinished bundle never verifies. */
export async function signBundle(folder: string, key: SigningKey): Promise<string[]> {
  const write = (name: string, content: string | Buffer) => writeFile(join(folder, name), content, { flag: "wx" });
  await write(PUBLIC_KEY, publicPemOf(key.id));
  const hashes = await hashesIn(folder);
  const sums = [...hashes].map(([name, hash]) => `${hash}  ${name}\n`).join("");
  await write(SUMS, sums);
  await write(SIGNATURE, key.signBytes(Buffer.from(sums)));
  return [...hashes.keys()];
}
