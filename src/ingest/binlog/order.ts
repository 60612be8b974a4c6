import { basename } from "node:path";
import { numberOfBinlog } from "../../model/binlog.js";
import { groupBy } from "../../util/collections.js";
import type { LogSource } from "../files/examine.js";
import { seriesOf } from "./paths.js";

interface Numbered {
  source: LogSource;
  path: string;
  number: number;
  time: number;
}

/** Files whose numbers follow each other. */
function runsOf(series: readonly Numbered[]): Numbered[][] {
  const runs: Numbered[][] = [];
  for (const file of series.toSorted((a, b) => a.number - b.number)) {
    const run = runs.at(-1);
    if (run?.at(-1)?.number === file.number - 1) run.push(file);
    else runs.push([file]);
  }
  return runs;
}

/** A number that comes twice is a copy's, or of the time before a RESET MASTER. Then each place is a series of its own. */
function seriesIn(files: readonly Numbered[]): Numbered[][] {
  const placeOf = ({ path }: Numbered) => path.replace(/\d{6,10}(?=[^/]*$)/, "");
  return [...groupBy(files, ({ path }) => basename(seriesOf(path))).values()].flatMap((named) =>
    new Set(named.map(({ number }) => number)).size === named.length ? [named] : [...groupBy(named, placeOf).values()],
  );
}

function middleTimeOf(run: readonly Numbered[]): number {
  return run.map(({ time }) => time).sort((a, b) => a - b)[run.length >> 1] ?? 0;
}

/**
 * Sorts binary logs oldest first. A session can give a new file any time, so numbers decide wherever they follow each
 * other. Files that were deleted while they were followed come first, as only the oldest are ever purged.
 */
export function binlogsInOrder(sources: readonly LogSource[]): LogSource[] {
  const files = sources.map((source) => {
    const { path } = source.file;
    return { source, path, number: numberOfBinlog(path) ?? -1, time: Date.parse(source.format.firstTimestamp ?? "") };
  });
  return [...groupBy(files, ({ source: { presence } }) => (presence?.gone ? presence.last : Number.MAX_VALUE))]
    .sort(([a], [b]) => a - b)
    .flatMap(([, together]) =>
      seriesIn(together)
        .flatMap(runsOf)
        .map((run) => ({ run, time: middleTimeOf(run), first: run[0]?.number ?? 0 }))
        .sort((a, b) => a.time - b.time || a.first - b.first)
        .flatMap(({ run }) => run.map(({ source }) => source)),
    );
}
