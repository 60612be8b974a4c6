import type { Zone } from "luxon";
import { BASES, type Basis, BEST_FIRST, type CoverageState } from "../../model/results.js";
import type { CoverageRow } from "../../store/views/results.js";
import { groupBy } from "../../util/collections.js";
import { describeSpan } from "../../util/local-time.js";
import { DAY, type Span } from "../../util/time.js";
import { describeLength } from "../evidence/totals.js";
import { clockTime, shown } from "./parts.js";

// Coverage over time, as the report and the local page draw it.

export const WIDTH = 800;
export const MARK_WIDTH = 10;
/** No state is drawn narrower than this, so that seconds show in a quarter. */
const CELL = 4;
/** The surer the basis, the taller the bar. */
const HEIGHTS: Record<Basis | "", number> = { reconciled: 16, continuous: 11, declared: 5, "": 16 };

function positionIn(span: Span, time: string): number {
  return ((Date.parse(time) - span.start) / (span.end - span.start)) * WIDTH;
}

/** One path for all the intervals, on a grid, so that its size has a bound. */
function pathOf(intervals: readonly CoverageRow[], span: Span, height: number): string {
  const bars: [from: number, to: number][] = [];
  for (const { start, end } of intervals) {
    const from = Math.min(Math.round(positionIn(span, start)), WIDTH - CELL);
    const to = Math.max(Math.round(positionIn(span, end)), from + CELL);
    const last = bars.at(-1);
    if (last && from < last[1] + CELL / 2) last[1] = to;
    else bars.push([from, to]);
  }
  return bars.map(([from, to]) => `M${from} ${28 - height}h${to - from}v${height}H${from}z`).join("");
}

export interface Mark<Gap extends CoverageRow> {
  x: number;
  gap: Gap;
  others: number;
}

/** Where gaps crowd, one mark stands for them and leads to the worst. */
export function marksIn<Gap extends CoverageRow>(gaps: readonly Gap[], span: Span, width = MARK_WIDTH): Mark<Gap>[] {
  const xOf = ({ start }: Gap) => Math.round(Math.min(positionIn(span, start), WIDTH - CELL) + CELL / 2);
  return [...groupBy(gaps, (gap) => Math.floor(xOf(gap) / width)).values()].map((near) => {
    const gap = near.reduce((a, b) => (BEST_FIRST.indexOf(b.state) > BEST_FIRST.indexOf(a.state) ? b : a));
    return { x: xOf(gap), gap, others: near.length - 1 };
  });
}

export function lengthOf({ start, end }: CoverageRow): string {
  return describeLength(Date.parse(end) - Date.parse(start));
}

interface TrackProps<Gap extends CoverageRow> {
  server: string;
  coverage: readonly CoverageRow[];
  marks: readonly Mark<Gap>[];
  hrefOf(gap: Gap): string;
  span: Span;
  zone: Zone;
}

/** It needs `Patterns` somewhere on its page. */
export function Track<Gap extends CoverageRow>({ server, coverage, marks, hrefOf, span, zone }: TrackProps<Gap>) {
  const pathIn = (state: CoverageState) => {
    const ofBases = groupBy(
      coverage.filter((interval) => interval.state === state),
      ({ basis }) => basis,
    );
    return [...ofBases].map(([basis, intervals]) => pathOf(intervals, span, HEIGHTS[basis])).join("");
  };
  return (
    <svg viewBox={`-4 0 ${WIDTH + 8} 30`}>
      <title>{`Coverage of ${shown(server, 80)}`}</title>
      {BEST_FIRST.map((state) => {
        const path = pathIn(state);
        return path && <path key={state} class={state} d={path} />;
      })}
      {marks.map(({ x, gap, others }) => (
        <a key={x} href={hrefOf(gap)}>
          <title>{`${gap.state} for ${lengthOf(gap)}, ${describeSpan(gap, zone)}${others > 0 ? `, and ${others} more` : ""}`}</title>
          <use href={`#mark-${gap.state}`} x={x} />
          <path d={pathOf([gap], span, HEIGHTS[""])} fill="transparent" />
        </a>
      ))}
    </svg>
  );
}

/** Each state has a pattern and a mark of its own, so that none rests on colour. */
export function Patterns() {
  const tile = { width: 4, height: 4, patternUnits: "userSpaceOnUse" };
  const target = <rect x="-5" width="10" height="28" fill="transparent" />;
  return (
    <svg class="definitions" aria-hidden="true">
      <defs>
        <pattern id="partial" {...tile}>
          <path d="M0 0h4v4H0z" fill="#fbd38d" />
          <path d="M-1 1l2-2M0 4l4-4M3 5l2-2" stroke="#7a4a00" />
        </pattern>
        <pattern id="unknown" {...tile}>
          <path d="M0 0h4v4H0z" class="paper" />
          <circle cx="2" cy="2" r="0.9" class="dot" />
        </pattern>
        <g id="mark-unaudited">
          {target}
          <path d="M-5 1h10l-5 9z" class="unaudited" />
        </g>
        <g id="mark-partial">
          {target}
          <path d="M0 1l4.5 4.5-4.5 4.5-4.5-4.5z" fill="#fbd38d" stroke="#7a4a00" />
        </g>
        <g id="mark-unknown">
          {target}
          <circle cy="5.5" r="3.5" class="ring" />
        </g>
      </defs>
    </svg>
  );
}

export function Legend() {
  return (
    <ul class="legend">
      <li>audited:</li>
      {BASES.map((basis) => (
        <li key={basis}>
          <svg viewBox="0 0 22 16" aria-hidden="true">
            <path class="audited" d={`M.5 16h20v-${HEIGHTS[basis]}H.5z`} />
          </svg>
          {basis}
        </li>
      ))}
      {BEST_FIRST.filter((state) => state !== "audited").map((state) => (
        <li key={state}>
          <svg viewBox={`0 0 ${state === "down" ? 22 : 36} 12`} aria-hidden="true">
            <path class={state} d="M.5 .5h20v11H.5z" />
            {state !== "down" && <use href={`#mark-${state}`} x="29" />}
          </svg>
          {state}
        </li>
      ))}
    </ul>
  );
}

export function Axis({ span, zone, ticks }: { span: Span; zone: Zone; ticks: number }) {
  const length = span.end - span.start;
  const [from, to] = length > 4 * DAY ? [0, 10] : length > DAY / 2 ? [5, 16] : [11, 19];
  const times = Array.from({ length: ticks }, (_, tick) => span.start + (length * tick) / (ticks - 1));
  return (
    <div class="axis">
      {times.map((time) => (
        <span key={time}>{clockTime(time, zone).slice(from, to)}</span>
      ))}
    </div>
  );
}
