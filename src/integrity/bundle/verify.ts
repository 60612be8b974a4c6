import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { cannotRead } from "../../ingest/files/file-errors.js";
import type { Problem } from "../../model/verification.js";
import { UserError } from "../../util/errors.js";
import { isSignedBy, keyIdOf } from "../keys/signing-key.js";
import { hashesIn, PUBLIC_KEY, SIGNATURE, SUMS } from "./checksums.js";

export interface BundleResult {
  files: number;
  /** The key that signed it. */
  keys: string[];
  problems: Problem[];
  /** How many problems the store had when it was exported. Null if it was not verified then. */
  storeProblems: number | null;
}

function problem(detail: string, kind: Problem["kind"] = "file"): Problem {
  return { kind, server: "", log: "", detail };
}

/**
 * Checks that a folder holds exactly the files that were exported. It needs no store. Without `publicKeys` it goes by
 * the key in the bundle, which whoever changed the bundle could have replaced.
 */
export async function verifyBundle(folder: string, publicKeys: readonly string[] = []): Promise<BundleResult> {
  const pinned = await Promise.all(publicKeys.map(keyIdOf));
  const names = await readdir(folder).catch(cannotRead(folder));
  if (![SUMS, SIGNATURE, "manifest.json"].some((name) => names.includes(name)))
    throw new UserError(`${folder} is no bundle from "dbwitness export". To verify a store, give it with --store.`);
  const failed = (fault: Problem) => ({ files: 0, keys: [], problems: [fault], storeProblems: null });
  const absent = [SUMS, SIGNATURE, PUBLIC_KEY].find((name) => !names.includes(name));
  if (absent) return failed(problem(`${absent} is missing`));

  const read = (name: string) => readFile(join(folder, name)).catch(cannotRead(join(folder, name)));
  const [sums, signature] = [await read(SUMS), await read(SIGNATURE)];
  const own = await keyIdOf(join(folder, PUBLIC_KEY)).catch(() => "");
  const key = [...pinned, own].find((id) => isSignedBy(id, sums, signature));
  if (!key) return failed(problem(`${SUMS} is not as it was signed`));
  if (pinned.length > 0 && !pinned.includes(key))
    return failed(problem(`it is signed with ${key}, which is not a trusted key`, "key"));

  const lines = sums.toString().split("\n").filter(Boolean);
  const signed = new Map(lines.map((line) => [line.slice(66), line.slice(0, 64)]));
  const found = await hashesIn(folder).catch(cannotRead(folder));
  const problems = [...new Set([...signed.keys(), ...found.keys()])]
    .filter((name) => signed.get(name) !== found.get(name))
    .map((name) =>
      problem(`${name} ${signed.has(name) ? (found.has(name) ? "was changed" : "is missing") : "was added"}`),
    );
  const manifest: { verification?: { problems: unknown[] } | null } =
    problems.length === 0 ? JSON.parse(String(await read("manifest.json"))) : {};
  return { files: signed.size, keys: [key], problems, storeProblems: manifest.verification?.problems.length ?? null };
}
