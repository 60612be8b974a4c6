import type { Zone } from "luxon";
import { BEST_FIRST, type CoverageState } from "../../model/results.js";
import type { CoverageRow } from "../../store/views/results.js";
import { groupBy, sumOf } from "../../util/collections.js";
import { describeSpan } from "../../util/local-time.js";
import { DAY, describeDuration, type Span } from "../../util/time.js";
import type { Gap } from "../evidence/gaps.js";
import type { Content, ServerReport } from "./content.js";
import { clockTime, Section, shown } from "./parts.js";

const WIDTH = 800;
/** No state is drawn narrower than this, so that seconds show in a quarter. */
const CELL = 4;
const MOST_MARKS = 2500;
const MARK_WIDTH = 10;

function positionIn(span: Span, time: string): number {
  return ((Date.parse(time) - span.start) / (span.end - span.start)) * WIDTH;
}

/** One path for all of a state's intervals, on a grid, so that its size has a bound. */
function pathOf(intervals: readonly CoverageRow[], span: Span): string {
  const bars: [from: number, to: number][] = [];
  for (const { start, end } of intervals) {
    const from = Math.min(Math.round(positionIn(span, start)), WIDTH - CELL);
    const to = Math.max(Math.round(positionIn(span, end)), from + CELL);
    const last = bars.at(-1);
    if (last && from < last[1] + CELL / 2) last[1] = to;
    else bars.push([from, to]);
  }
  return bars.map(([from, to]) => `M${from} 12h${to - from}v16H${from}z`).join("");
}

export interface Mark {
  x: number;
  gap: Gap;
  others: number;
}

/** Where gaps crowd, one mark stands for them and leads to the worst. */
export function marksOf({ gaps }: ServerReport, { span, servers }: Content): Mark[] {
  const explained = (own: readonly Gap[]) => own.filter(({ finding }) => finding);
  const total = sumOf(servers, (server) => Math.min(explained(server.gaps).length, WIDTH / MARK_WIDTH));
  const width = total > MOST_MARKS ? Math.max(MARK_WIDTH, (WIDTH * servers.length) / MOST_MARKS) : MARK_WIDTH;
  const xOf = ({ start }: Gap) => Math.round(Math.min(positionIn(span, start), WIDTH - CELL) + CELL / 2);
  return [...groupBy(explained(gaps), (gap) => Math.floor(xOf(gap) / width)).values()].map((near) => {
    const gap = near.reduce((a, b) => (BEST_FIRST.indexOf(b.state) > BEST_FIRST.indexOf(a.state) ? b : a));
    return { x: xOf(gap), gap, others: near.length - 1 };
  });
}

function GapMark({ mark: { x, gap, others }, zone }: { mark: Mark; zone: Zone }) {
  const length = describeDuration(Date.parse(gap.end) - Date.parse(gap.start));
  return (
    <a href={`#f${gap.finding?.id}`}>
      <title>{`${gap.state} for ${length}, ${describeSpan(gap, zone)}${others > 0 ? `, and ${others} more` : ""}`}</title>
      <use href={`#mark-${gap.state}`} x={x} />
    </a>
  );
}

/** Each state has a pattern and a mark of its own, so that none rests on colour. */
function Patterns() {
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
          <path d="M0 0h4v4H0z" fill="#fff" />
          <circle cx="2" cy="2" r="0.9" fill="#4a5568" />
        </pattern>
        <g id="mark-unaudited">
          {target}
          <path d="M-5 1h10l-5 9z" fill="#9b1c1c" />
        </g>
        <g id="mark-partial">
          {target}
          <path d="M0 1l4.5 4.5-4.5 4.5-4.5-4.5z" fill="#fbd38d" stroke="#7a4a00" />
        </g>
        <g id="mark-unknown">
          {target}
          <circle cy="5.5" r="3.5" fill="#fff" stroke="#4a5568" />
        </g>
      </defs>
    </svg>
  );
}

function Legend() {
  const isMarked = (state: CoverageState) => state !== "audited" && state !== "down";
  return (
    <ul class="legend">
      {BEST_FIRST.map((state) => (
        <li key={state}>
          <svg viewBox={`0 0 ${isMarked(state) ? 36 : 22} 12`} aria-hidden="true">
            <path class={state} d="M.5 .5h20v11H.5z" />
            {isMarked(state) && <use href={`#mark-${state}`} x="29" />}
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

export function TimelineSection({ content }: { content: Content }) {
  const { servers, span, zone } = content;
  const longestName = Math.max(...servers.map(({ server }) => server.length));
  const axis = <Axis span={span} zone={zone} ticks={5} />;
  return (
    <Section id="timeline" title="Coverage over time">
      <Patterns />
      <Legend />
      <div class="timeline" style={{ "--names": `min(${longestName + 3}ch, 22%)` }}>
        {servers.length > 10 && axis}
        {servers.map((server) => (
          <div key={server.server} class="track">
            <span>{shown(server.server, 80)}</span>
            <svg viewBox={`-4 0 ${WIDTH + 8} 30`}>
              <title>{`Coverage of ${shown(server.server, 80)}`}</title>
              {BEST_FIRST.map((state) => {
                const intervals = server.coverage.filter((interval) => interval.state === state);
                return intervals.length > 0 && <path key={state} class={state} d={pathOf(intervals, span)} />;
              })}
              {marksOf(server, content).map((mark) => (
                <GapMark key={mark.x} mark={mark} zone={zone} />
              ))}
            </svg>
          </div>
        ))}
        {axis}
      </div>
      <p class="note">
        Short gaps are drawn wider than they were. A mark leads to its gap's finding; where gaps crowd, to the worst.
        The query audit-gaps lists them all.
      </p>
    </Section>
  );
}
