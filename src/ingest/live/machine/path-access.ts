import { access, constants, readFile, realpath, stat } from "node:fs/promises";
import { dirname } from "node:path";
import type { PathAccess } from "../../../model/setup.js";
import { list, type Target } from "../../following/targets.js";

type Needs = PathAccess["needs"];

const { R_OK, W_OK, X_OK } = constants;
const CHECKS: Record<Needs, number> = { r: R_OK, rx: R_OK | X_OK, x: X_OK, rw: R_OK | W_OK };

/** Reads /etc/passwd or /etc/group. */
async function namesIn(file: string): Promise<(id: number) => string> {
  const rows = (await readFile(file, "utf8").catch(() => "")).split("\n").map((line) => line.split(":"));
  return (id) => rows.find((row) => row[2] === String(id))?.[0] ?? String(id);
}

function foldersAbove(path: string): string[] {
  return path === dirname(path) ? [] : [...foldersAbove(dirname(path)), dirname(path)];
}

/** Some paths and the folders on the way to them, as far as they exist and we may see them. */
export async function readAccess(wanted: readonly (readonly [string, Needs])[]): Promise<PathAccess[]> {
  const [ownerOf, groupOf] = await Promise.all([namesIn("/etc/passwd"), namesIn("/etc/group")]);
  const found = new Map<string, PathAccess>();
  const look = async (name: string, needs: Needs) => {
    const path = await realpath(name).catch(() => name);
    if (path !== name) for (const folder of foldersAbove(path)) await look(folder, "x");
    const stats = await stat(path).catch(() => undefined);
    if (!stats || (needs === "x" && found.has(path))) return;
    const isDeniedToUs = await access(path, CHECKS[needs]).then(
      () => false,
      () => true,
    );
    const [owner, group] = [ownerOf(stats.uid), groupOf(stats.gid)];
    found.set(path, { path, needs, mode: stats.mode & 0o7777, owner, group, isDeniedToUs });
  };
  for (const [path, needs] of wanted) {
    for (const folder of foldersAbove(path)) await look(folder, "x");
    await look(path, needs);
  }
  return [...found.values()];
}

/** The first of some paths that we can see. */
export async function readFirstOf(paths: readonly string[]): Promise<PathAccess | undefined> {
  const each = await Promise.all(paths.map((path) => readAccess([[path, "r"]])));
  return each.flat().find(({ needs }) => needs === "r");
}

/** All that `watch` would list and open to follow some logs. */
export function readAccessToLogs(targets: readonly Target[]): Promise<PathAccess[]> {
  const { files, folders } = list(targets, "");
  return readAccess([
    ...[...targets.map(({ path }) => dirname(path)), ...folders.keys()].map((path) => [path, "rx"] as const),
    ...[...targets, ...files].map(({ path }) => [path, "r"] as const),
  ]);
}
