import type { Span } from "./time.js";

// Sets of time. Here a span holds its start and not its end.

export function overlaps(a: Span, b: Span): boolean {
  return a.start < b.end && b.start < a.end;
}

export function widened({ start, end }: Span, margin: number): Span {
  return { start: start - margin, end: end + margin };
}

export function byStart(a: Span, b: Span): number {
  return a.start - b.start;
}

/** The same time as few spans, in order. */
export function union(spans: readonly Span[]): Span[] {
  const joined: Span[] = [];
  for (const { start, end } of spans.filter((span) => span.start < span.end).sort(byStart)) {
    const last = joined.at(-1);
    if (last && start <= last.end) last.end = Math.max(last.end, end);
    else joined.push({ start, end });
  }
  return joined;
}

export function intersection(a: readonly Span[], b: readonly Span[]): Span[] {
  const [left, right] = [union(a), union(b)];
  const common: Span[] = [];
  for (let [l, r] = [0, 0]; l < left.length && r < right.length; ) {
    const [one, other] = [left[l] as Span, right[r] as Span];
    if (overlaps(one, other))
      common.push({ start: Math.max(one.start, other.start), end: Math.min(one.end, other.end) });
    if (one.end < other.end) l++;
    else r++;
  }
  return common;
}

export function without(spans: readonly Span[], removed: readonly Span[]): Span[] {
  const cuts = union(removed);
  const rest = [-Infinity, ...cuts.map(({ end }) => end)].map((start, at) => ({
    start,
    end: cuts[at]?.start ?? Infinity,
  }));
  return intersection(spans, rest);
}

/** Cuts a span wherever one of the items starts or ends, and gives each slice with the items that cover it. */
export function* slices<Item extends Span>(span: Span, items: readonly Item[]): Generator<Span & { items: Item[] }> {
  const waiting = items.filter((item) => item.start < item.end && overlaps(item, span)).sort(byStart);
  let [covering, next]: [Item[], number] = [[], 0];
  for (let start = span.start; start < span.end; ) {
    covering = covering.filter(({ end }) => end > start);
    for (; next < waiting.length && (waiting[next] as Item).start <= start; next++)
      covering.push(waiting[next] as Item);
    const end = covering.reduce(
      (first, item) => Math.min(first, item.end),
      Math.min(span.end, waiting[next]?.start ?? span.end),
    );
    yield { start, end, items: covering };
    start = end;
  }
}
