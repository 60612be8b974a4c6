import { existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { type DamagedPart, HARMLESS_DETACHED } from "../engines/engine.js";
import { namesIn, tablesIn } from "./layout.js";

// A part is a folder of files that never change once they are written. Our notes are empty files, which a full disk takes.

const LAST_IN_USE = "last-in-use";
const NOTE = "damaged-part.";
const PART = /^[\da-z]+(?:_\d+){3,4}$/;

export type Part = Pick<DamagedPart, "table" | "part">;

function writeNote(path: string): void {
  try {
    writeFileSync(path, "");
  } catch {
    // Without a note we only check more, or find the damage again.
  }
}

export function noteInUse(folder: string): void {
  writeNote(join(folder, LAST_IN_USE));
}

/** The parts with a file that changed while no command had the store open, or just before a crash. */
export function changedParts(folder: string): Part[] {
  const timeOf = (...path: string[]) => statSync(join(...path), { throwIfNoEntry: false })?.mtimeMs;
  const [since, tables] = [timeOf(folder, LAST_IN_USE) ?? Infinity, tablesIn(folder)];
  const hasChanged = (part: string) => namesIn(part).some((file) => (timeOf(part, file) ?? 0) >= since);
  return namesIn(tables).flatMap((table) =>
    namesIn(join(tables, table)).flatMap((part) =>
      PART.test(part) && hasChanged(join(tables, table, part)) ? [{ table, part }] : [],
    ),
  );
}

/** So that commands which do not read the part tell of it too. */
export function noteDamaged(folder: string, { table, part }: Part): void {
  writeNote(join(folder, `${NOTE}${table}.${part}`));
}

export function forgetDamage(folder: string): void {
  for (const name of namesIn(folder)) if (name.startsWith(NOTE)) rmSync(join(folder, name));
}

export function damagedParts(folder: string): DamagedPart[] {
  const tables = tablesIn(folder);
  const noted = namesIn(folder).flatMap((name) => {
    const [table = "", part = ""] = name.slice(NOTE.length).split(".");
    return name.startsWith(NOTE) && existsSync(join(tables, table, part)) ? [{ table, part }] : [];
  });
  const detached = namesIn(tables).flatMap((table) =>
    namesIn(join(tables, table, "detached"))
      .filter((part) => !HARMLESS_DETACHED.test(part))
      .map((part) => ({ table, part, path: join(tables, table, "detached", part) })),
  );
  return [...noted, ...detached];
}
