import { type Aggregate, recordsIn } from "../../rules/events/filter.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { floorTo, MINUTE, type Span, secondOf } from "../../util/time.js";
import { MOST_UNFOLDED } from "./folding.js";

/** `earlier` are the aggregates before the part. */
type Ask = (part: Span, earlier: readonly Aggregate[]) => Promise<Aggregate[]>;

/** How many records each filter took, by its place. */
export function recordsByFilter(aggregates: readonly Aggregate[]): Map<number, number> {
  return new Map(
    [...groupBy(aggregates, ({ filter }) => filter)].map(([filter, own]) => [filter, sumOf(own, recordsIn)]),
  );
}

function mayBeFolded(aggregates: readonly Aggregate[]): boolean {
  return [...recordsByFilter(aggregates).values()].some((records) => records > MOST_UNFOLDED);
}

function before(time: number, aggregates: readonly Aggregate[]): Aggregate[] {
  return aggregates
    .filter(({ first }) => first.time < time)
    .map((each) => ({ ...each, seconds: each.seconds.filter(([second]) => second < time) }));
}

/** Joins the parts of aggregates that were asked for at different times. */
function joined(aggregates: readonly Aggregate[]): Aggregate[] {
  const parts = groupBy(aggregates, ({ filter, first, key }) => `${filter} ${floorTo(first.time, MINUTE)} ${key}`);
  return [...parts.values()].map((own) => ({
    ...(own[0] as Aggregate),
    seconds: own.flatMap(({ seconds }) => seconds),
  }));
}

/** Brings a span's aggregates up to date, given that records from `changed` on are new. It reads only those, if it can. */
export async function updateAggregates(
  known: readonly Aggregate[],
  changed: number,
  { start, end }: Span,
  ask: Ask,
): Promise<Aggregate[]> {
  const [minute, second] = [Math.max(start, floorTo(changed, MINUTE)), secondOf(changed)];
  const settled = known.filter(({ first }) => first.time < minute);
  if (second > minute && !mayBeFolded(known)) {
    const begun = before(
      second,
      known.filter(({ first }) => first.time >= minute),
    );
    const added = await ask({ start: second, end }, [...settled, ...begun]);
    const all = [...settled, ...joined([...begun, ...added])];
    if (!mayBeFolded(all)) return all;
  }
  // How a minute is folded depends on all its records.
  return [...settled, ...(await ask({ start: minute, end }, settled))];
}
