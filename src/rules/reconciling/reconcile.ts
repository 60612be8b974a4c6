import type { CounterReading } from "../../model/counters.js";
import { zoneNamed } from "../../parsers/wall-clock.js";
import { groupBy } from "../../util/collections.js";
import { byStart, intersection, overlaps, union, widened, without } from "../../util/spans.js";
import { floorTo, HOUR, MINUTE, SECOND, type Span, TIMESTAMP_SLACK } from "../../util/time.js";
import {
  agreedByBinlog,
  type CommitBlock,
  type Commits,
  type ComparisonInput,
  commitBlocks,
  comparableSpans,
} from "../binlog/commits.js";
import { COMMIT_BLOCK } from "../binlog/questions.js";
import { mayBeMissingFile } from "../coverage/trail-losses.js";
import type { Comparison, ReadingPair } from "../history.js";
import { factsOf } from "../scanning/scan-result.js";
import { agrees, type Shortfall, shortfallOf, spanOfWindow, type Window } from "./counters.js";

/** What one witness says of one block of time. Blocks are stored, so that an evaluation asks only of those that changed. */
export interface Block {
  witness: "counters" | "general" | "binlog";
  start: number;
  agreed: Span[];
  shortfalls: Shortfall[];
  commits?: Commits;
}

/** Where independent witnesses agree with the audit trail, and where they do not. */
export interface Reconciliation {
  byCounters: Span[];
  byGeneralLog: Span[];
  /** It has only writes. */
  byBinlog: Span[];
  commits: CommitBlock[];
  shortfalls: Shortfall[];
  blocks: Block[];
}

const COUNTER_BLOCK = 10 * MINUTE;
/** If a block agrees only now and then, coverage would get very many tiny intervals. */
const MOST_SPANS_IN_BLOCK = 3;
/** Time enough for a line to pass through a syslog. */
const DELIVERY_TIME = 5 * SECOND;

function isSameProcess(from: CounterReading, to: CounterReading): boolean {
  return Math.abs(from.started - to.started) <= TIMESTAMP_SLACK && to.idBefore > from.idAfter && to.time >= from.time;
}

/** Whether the store has every audit record that was written up to a reading. */
async function isReadPast(reading: CounterReading, { history, lookups }: ComparisonInput): Promise<boolean> {
  const { time, connectionId, idAfter, isBuffered } = reading;
  const end = history.logs.audit?.end ?? 0;
  if (end > time + SECOND || (!isBuffered && (history.auditQuietUntil ?? 0) >= time + DELIVERY_TIME)) return true;
  if (end < time - SECOND) return false;
  const [own = []] = await lookups.sessionRecords([{ connectionId, start: time - SECOND, end: time + SECOND }], 100);
  return own.some(
    ({ log, operation, queryId }) => log === "audit" && (operation === "DISCONNECT" || queryId >= idAfter),
  );
}

/** The windows that end from some time on, and the one before them. */
async function windowsFrom(start: number, input: ComparisonInput): Promise<Window[]> {
  const { history, timeline, trailLosses, lookups } = input;
  const [zone, logStart] = [zoneNamed(history.zone), history.logs.audit?.start ?? 0];
  const readUntil = Math.max((history.logs.audit?.end ?? 0) + SECOND, history.auditQuietUntil ?? 0);
  // A loss that is known already needs no second finding, and a wrong time would put the records in another window.
  const unfit = [...timeline.claims, ...timeline.untrusted, ...trailLosses.filter(mayBeMissingFile)];
  const readings = await lookups.counterReadings({ start, end: readUntil });
  const starts = [...timeline.uptimes, ...factsOf(history, "segment").filter(({ follows }) => follows !== "nothing")]
    .map((each) => each.start)
    .sort((a, b) => a - b);
  const pairs: ReadingPair[] = [];
  for (const [at, to] of readings.entries()) {
    const from = readings[at - 1];
    if (!from || !isSameProcess(from, to) || from.time + SECOND < logStart) continue;
    const span = spanOfWindow({ from, to });
    const isInZone = [from, to].every(({ time, utcOffset }) => zone.offset(time) * MINUTE === utcOffset);
    // In the second of a restart, nothing tells the two processes' records apart.
    const restart = starts.find((time) => time > from.time && time >= to.time) ?? Infinity;
    if (isInZone && restart > to.time && !unfit.some((each) => overlaps(each, span)) && (await isReadPast(to, input)))
      pairs.push({ from, to, restart });
  }
  const counts = await lookups.recordsBetween(pairs);
  return pairs.flatMap((pair, at) => (counts[at] ? [{ ...pair, records: counts[at] }] : []));
}

async function counterBlocks(start: number, input: ComparisonInput): Promise<Block[]> {
  const windows = await windowsFrom(start, input);
  const loneWrites = factsOf(input.history, "lone-write");
  const compared = windows.map((window, at) => {
    const previous = windows[at - 1];
    // The second of a reading belongs to the windows on both sides of it.
    const goesOn = previous?.to === window.from && agrees(previous);
    const span = { start: window.from.time + (goesOn ? 0 : SECOND), end: window.to.time };
    return {
      time: window.to.time,
      agreed: agrees(window) ? [span] : [],
      shortfalls: shortfallOf(window, previous, loneWrites),
    };
  });
  const blocks = groupBy(
    compared.filter(({ time }) => time >= start),
    ({ time }) => floorTo(time, COUNTER_BLOCK),
  );
  return [...blocks].map(([blockStart, own]) => {
    const agreed = union(own.flatMap((each) => each.agreed));
    return {
      witness: "counters",
      start: blockStart,
      agreed: agreed.length > MOST_SPANS_IN_BLOCK ? [] : agreed,
      shortfalls: own.flatMap(({ shortfalls }) => shortfalls),
    };
  });
}

/** A scope that only the trail shows may lack the very kind that was lost, so then every kind must agree. */
function differencesIn({ differences, time }: Comparison, { scopes }: ComparisonInput): Span[] {
  const own = scopes.filter((scope) => overlaps(scope, { start: time, end: time + HOUR }));
  const counts = ({ kind }: Comparison["differences"][number]) =>
    own.some(({ isStated, kinds }) => !isStated || kinds.includes(kind === "unsure" ? "other" : kind));
  return differences.filter(counts).map((span) => widened(span, TIMESTAMP_SLACK));
}

async function generalLogBlocks(start: number, end: number, input: ComparisonInput): Promise<Block[]> {
  const { lookups, scopes, history } = input;
  const hours = await lookups.comparisons({ start: start - HOUR, end });
  // Table events show a bulk execute by themselves.
  const blind = scopes.filter(({ kinds }) => kinds.includes("write") && !kinds.includes("table"));
  const bulk = blind.some((scope) => overlaps(scope, { start, end })) ? await lookups.bulkExecutes({ start, end }) : [];
  const bulkOf = groupBy(bulk, ({ time }) => floorTo(time, HOUR));
  const isOn = (hour: Comparison | undefined, time: number) => hour?.time === time && hour.switchedAt === null;
  const blocks = hours.map((hour, at): Block => {
    const { time, first, last, switchedAt } = hour;
    const reach = {
      start: isOn(hours[at - 1], time - HOUR) ? time : first,
      end: switchedAt ?? (hours[at + 1]?.time === time + HOUR ? time + HOUR : last),
    };
    const seconds = (bulkOf.get(time) ?? []).map((each) => ({ start: each.time, end: each.time + SECOND }));
    const agreed = without(
      [reach],
      [...differencesIn(hour, input), ...history.losses.filter(({ log }) => log !== "binlog")],
    );
    return {
      witness: "general",
      start: time,
      agreed,
      shortfalls: intersection(seconds, blind).map((span) => ({ ...span, missing: { write: 1 }, mayBeBulk: true })),
    };
  });
  return blocks.filter((block) => block.start >= start);
}

function commitsIn(blocks: readonly Block[]): CommitBlock[] {
  return blocks.flatMap(({ start, commits }) => (commits ? [{ start, commits }] : []));
}

/** The start of the first block with a commit whose audit record may still come. */
export function waitingSince(blocks: readonly Block[]): number {
  return blocks.find(({ commits }) => commits?.waiting.length)?.start ?? Infinity;
}

async function binlogBlocks(
  earlier: readonly Block[],
  changedFrom: number,
  comparable: readonly Span[],
  input: ComparisonInput,
): Promise<Block[]> {
  const own = earlier.filter(({ witness }) => witness === "binlog");
  const from = Math.min(changedFrom - MINUTE, waitingSince(own));
  if (from === Infinity) return own;
  const start = floorTo(Math.max(0, from), COMMIT_BLOCK);
  const found = await commitBlocks(start, commitsIn(own), comparable, input);
  return [
    ...own.filter((block) => block.start < start),
    ...found.map((block): Block => ({ witness: "binlog", agreed: [], shortfalls: [], ...block })),
  ];
}

/** No record before `changedFrom` was written since the `earlier` blocks were worked out. */
export async function reconcile(
  input: ComparisonInput,
  earlier: readonly Block[],
  changedFrom: number,
): Promise<Reconciliation> {
  const { logs, probes } = input.history;
  const kept = (witness: Block["witness"], before: number) =>
    earlier.filter((block) => block.witness === witness && block.start < before);
  const blocks: Block[] = [];
  if (logs.audit && probes.length > 0) {
    // New readings come with no new record.
    const last = kept("counters", Infinity).at(-1)?.start ?? 0;
    const start = floorTo(Math.max(0, Math.min(changedFrom - DELIVERY_TIME, last)), COUNTER_BLOCK);
    blocks.push(...kept("counters", start), ...(await counterBlocks(start, input)));
  }
  if (logs.audit && logs.general) {
    const end = logs.general.end;
    // An hour's end depends on whether the next has records.
    const start = floorTo(Math.min(Math.max(changedFrom - HOUR, logs.general.start), end + HOUR), HOUR);
    blocks.push(...kept("general", start), ...(start <= end ? await generalLogBlocks(start, end, input) : []));
  }
  const comparable = comparableSpans(input);
  if (logs.audit && logs.binlog) blocks.push(...(await binlogBlocks(earlier, changedFrom, comparable, input)));
  const commits = commitsIn(blocks);
  const agreedBy = (witness: Block["witness"]) =>
    union(blocks.flatMap((block) => (block.witness === witness ? block.agreed : [])));
  const shortfalls = blocks.flatMap((block) => block.shortfalls).sort(byStart);
  return {
    byCounters: agreedBy("counters"),
    byGeneralLog: agreedBy("general"),
    byBinlog: agreedByBinlog(commits, comparable, input),
    commits,
    shortfalls,
    blocks,
  };
}
