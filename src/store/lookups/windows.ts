import { groupBy } from "../../util/collections.js";
import { byStart } from "../../util/spans.js";
import type { Span } from "../../util/time.js";
import { batched } from "../engines/batching.js";
import type { Parameters, Reader } from "../engines/engine.js";
import { DATED, finite } from "../records/stored-records.js";
import { rethrowRefusal } from "./refusals.js";

// One query reads many windows. Each row gets the `slot` of its window, counted from 1, and the SQL groups by that.

/** A span of one server's records, with both its ends. */
export interface Window extends Span {
  server: string;
}

/** All servers' times lie on one line, this far apart. It is more milliseconds than the store's last time. */
const SERVER_DISTANCE = 2 ** 43;
const POSITION = `transform(server, {servers:Array(String)}, {origins:Array(Int64)}, toInt64(0)) + toUnixTimestamp64Milli(time)`;
const SLOT = `transform(roundDown(${POSITION}, {edges:Array(Int64)}), {starts:Array(Int64)}, {slots:Array(UInt32)}, toUInt32(0))`;

/** `withinReach` replaces it with a condition by which the primary key skips what no window has. */
export const WITHIN_REACH = "/* reach */";
const MOST_RANGES = 24;

function rowsInWindows(table: string): string {
  return `(SELECT *, ${SLOT} AS slot FROM ${table} WHERE ${WITHIN_REACH}) AS windowed WHERE slot > 0`;
}

/** It also has rows that were replaced or taken back, and is much faster to read. */
export const ROUGH_ROWS = rowsInWindows("event_rows");
export const WINDOWED_EVENTS = `${rowsInWindows("event_rows FINAL")} AND NOT retracted AND ${DATED}`;

/** Fills in `WITHIN_REACH`. The query needs the parameter `servers`. */
export function withinReach(sql: string, spans: readonly Span[]): string {
  const ranges: Span[] = [];
  for (const { start, end } of spans.toSorted(byStart)) {
    const last = ranges.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else ranges.push({ start, end });
  }
  const holes = ranges.slice(1).map(({ start: end }, at) => ({ start: ranges[at]?.end ?? end, end }));
  const widest = holes.sort((a, b) => b.end - b.start - (a.end - a.start)).slice(0, MOST_RANGES - 1);
  const edges = [
    ranges[0]?.start,
    ...widest.sort(byStart).flatMap(({ start, end }) => [start, end]),
    ranges.at(-1)?.end,
  ];
  const time = (at: number) => `fromUnixTimestamp64Milli(toInt64(${Math.floor(finite(edges[at] ?? 0))}), 'UTC')`;
  const conditions = Array.from(
    { length: edges.length / 2 },
    (_, at) => `time BETWEEN ${time(2 * at)} AND ${time(2 * at + 1)}`,
  );
  return sql.replaceAll(WITHIN_REACH, `server IN {servers:Array(String)} AND (${conditions.join(" OR ")})`);
}

/** A row has one slot, so windows that overlap go to different queries. Returns the places of each query's windows. */
function layersOf(windows: readonly Window[]): number[][] {
  const layers: { places: number[]; ends: Map<string, number> }[] = [];
  for (const [place, { server, start, end }] of [...windows.entries()].sort(([, a], [, b]) => byStart(a, b))) {
    if (end < start) continue;
    const layer = layers.find(({ ends }) => (ends.get(server) ?? -1) < start) ?? {
      places: [] as number[],
      ends: new Map<string, number>(),
    };
    if (layer.places.push(place) === 1) layers.push(layer);
    layer.ends.set(server, end);
  }
  return layers.map(({ places }) => places);
}

function slotParameters(windows: readonly Window[]): Parameters {
  const servers = [...new Set(windows.map(({ server }) => server))];
  const origins = new Map(servers.map((server, at) => [server, at * SERVER_DISTANCE]));
  const positions = (timeOf: (window: Window) => number) =>
    windows.map((each) => (origins.get(each.server) ?? 0) + timeOf(each));
  const [starts, ends] = [positions(({ start }) => start), positions(({ end }) => end + 1)];
  const edges = [...new Set([-1, ...starts, ...ends])].sort((a, b) => a - b);
  return { servers, origins: [...origins.values()], edges, starts, slots: windows.map((_, at) => at + 1) };
}

export interface WindowQuery<Question> {
  sql: string;
  /** What else the SQL needs. An array with an item for each window is indexed by `slot`. */
  parametersOf?(windows: readonly Question[]): Parameters;
}

/** The rows of each window, without the column `slot`. */
export async function selectInWindows<Question extends Window, Row>(
  reader: Reader,
  questions: readonly Question[],
  { sql, parametersOf }: WindowQuery<Question>,
): Promise<Row[][]> {
  const windows = questions.map((each) => ({
    ...each,
    start: Math.ceil(finite(each.start)),
    end: Math.floor(finite(each.end)),
  }));
  const found = questions.map((): Row[] => []);
  for (const places of layersOf(windows)) {
    const own = places.map((place) => windows[place] as Question);
    const parameters = { ...slotParameters(own), ...parametersOf?.(own) };
    const rows = await reader.rows<{ slot: number }>(withinReach(sql, own), parameters).catch(rethrowRefusal);
    for (const [slot, ofSlot] of groupBy(rows, (row) => row.slot))
      found[places[slot - 1] as number] = ofSlot.map(({ slot: _, ...row }) => row as Row);
  }
  return found;
}

/** A look-up of one window. Those that are asked at the same time, of the same kind, share their queries. */
export function windowLookup<Row, More = unknown>(
  query: WindowQuery<Window & More>,
  kindOf?: (question: Window & More) => string,
): (reader: Reader, question: Window & More) => Promise<Row[]> {
  return batched((reader, questions) => selectInWindows<Window & More, Row>(reader, questions, query), kindOf);
}
