import type { Zone } from "luxon";
import { sumOf } from "../../util/collections.js";
import { describeDuration } from "../../util/time.js";
import { numeral } from "../../util/wording.js";
import { type Activity, SERIES, type Series } from "./activity.js";
import type { Content } from "./content.js";
import { Section, shown } from "./parts.js";
import { Axis } from "./timeline.js";

const HEIGHT = 60;

function Chart({ series, activity, zone }: { series: Series; activity: Activity; zone: Zone }) {
  const { start, step } = activity;
  const counts = activity.counts[series];
  const [most, total] = [Math.max(...counts), sumOf(counts, (count) => count)];
  // One record among millions still gets a bar.
  const bars = counts.map((count, at) =>
    count > 0 ? `M${10 * at + 1} ${HEIGHT}v-${Math.max(1, Math.round((HEIGHT * count) / most))}h8V${HEIGHT}z` : "",
  );
  const scale = `at most ${numeral(most)} in ${describeDuration(step)}`;
  return (
    <figure>
      <figcaption>
        <strong>{SERIES[series]}</strong> {total > 0 ? `${numeral(total)} in all, ${scale}` : "none"}
      </figcaption>
      <svg viewBox={`0 0 ${10 * counts.length} ${HEIGHT}`} preserveAspectRatio="none">
        <title>{`${SERIES[series]} over time`}</title>
        <path d={bars.join("")} />
      </svg>
      <Axis span={{ start, end: start + step * counts.length }} zone={zone} ticks={3} />
    </figure>
  );
}

export function ActivitySection({ content: { activity, zone } }: { content: Content }) {
  const most = activity.users[0]?.[1] ?? 1;
  return (
    <Section id="activity" title="Activity in the audit log">
      <div class="charts">
        {(Object.keys(SERIES) as Series[]).map((series) => (
          <Chart key={series} series={series} activity={activity} zone={zone} />
        ))}
      </div>
      {activity.users.length > 0 && (
        <figure>
          <figcaption>
            <strong>Users with the most statements</strong>
          </figcaption>
          {activity.users.map(([user, count]) => (
            <div key={user} class="user">
              <span>{shown(user, 60) || "(no user)"}</span>
              <i style={{ width: `${Math.max(0.2, (60 * count) / most).toFixed(1)}%` }} />
              {numeral(count)}
            </div>
          ))}
        </figure>
      )}
    </Section>
  );
}
