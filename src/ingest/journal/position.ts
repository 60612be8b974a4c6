/** An entry's place, as journalctl gives it. */
export interface Cursor {
  text: string;
  series: string;
  sequence: number;
  boot: string;
  /** Microseconds since the boot, and since 1970. */
  monotonic: number;
  realtime: number;
}

const CURSOR = /^s=([\da-f]{32});i=([\da-f]+);b=([\da-f]{32});m=([\da-f]+);t=([\da-f]+);/;

export function cursorOf(text: string): Cursor | undefined {
  const [, series, sequence = "", boot = "", monotonic = "", realtime = ""] = CURSOR.exec(text) ?? [];
  if (series === undefined) return undefined;
  const number = (hex: string) => Number.parseInt(hex, 16);
  return { text, series, sequence: number(sequence), boot, monotonic: number(monotonic), realtime: number(realtime) };
}

/** Which entries were read. The clock can be set back, also between two boots, so it has the last entry of each boot. */
export interface Position {
  /** The latest comes last. */
  cursors: string[];
  /** How many entries that were in all. */
  count: number;
}

export const BEGINNING: Position = { cursors: [], count: 0 };

const MOST_BOOTS = 50;

function byBoot({ cursors }: Position): Map<string, Cursor> {
  return new Map(cursors.flatMap((text) => cursorOf(text) ?? []).map((cursor) => [cursor.boot, cursor]));
}

export function lastCursorOf({ cursors }: Position): Cursor | undefined {
  return cursorOf(cursors.at(-1) ?? "");
}

/** Gives a test of whether an entry was read. When journald moves entries from /run to /var, they get new numbers. */
export function readBefore(position: Position): (entry: Cursor) => boolean {
  const lastOf = byBoot(position);
  return ({ boot, series, sequence, monotonic }) => {
    const last = lastOf.get(boot);
    return last !== undefined && (last.series === series ? sequence <= last.sequence : monotonic <= last.monotonic);
  };
}

export function positionAfter(position: Position, entries: readonly { cursor: Cursor }[]): Position {
  const lastOf = byBoot(position);
  for (const { cursor } of entries) {
    lastOf.delete(cursor.boot);
    lastOf.set(cursor.boot, cursor);
  }
  const cursors = [...lastOf.values()].slice(-MOST_BOOTS).map(({ text }) => text);
  return { cursors, count: position.count + entries.length };
}
