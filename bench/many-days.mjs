import { appendFileSync, readFileSync } from "node:fs";

const DAY = 86_400_000;

/**
 * Writes a real audit log again for each of some days, as if its server had done the same work daily. One connection of
 * each day is given to the user `analyst`. Returns the days as dates.
 */
export function repeatDaily(sample, days, path) {
  const text = readFileSync(sample, "latin1");
  const [, year, month, day] = /^(\d{4})(\d\d)(\d\d)/.exec(text);
  const connection = /,localhost,(\d+),/.exec(text)[1];
  const own = text.replaceAll(`,root,localhost,${connection},`, `,analyst,localhost,${connection},`);
  return Array.from({ length: days }, (_, at) => {
    const date = new Date(Date.UTC(year, month - 1, day) - (days - at) * DAY).toISOString().slice(0, 10);
    appendFileSync(path, own.replace(/^\d{8}/gm, date.replaceAll("-", "")), "latin1");
    return date;
  });
}
