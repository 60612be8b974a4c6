import type { Zone } from "luxon";
import type { Problem } from "../../model/verification.js";
import { describeSpan } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import { isoTime } from "../../util/time.js";
import { paint, wrap } from "./terminal.js";

const MOST_SHOWN = 50;

export function problemRow({ kind, server, log, span, place, detail }: Problem) {
  const [start, end] = span ? [isoTime(span.start), isoTime(span.end)] : [null, null];
  const where = { file: place?.file ?? null, first: place?.first ?? null, last: place?.last ?? null };
  return { kind, server, log, start, end, ...where, detail };
}

export function describeProblems(problems: readonly Problem[], zone: Zone): string {
  const lines = problems.slice(0, MOST_SHOWN).map((problem) => {
    const { kind, server, log, start, end, detail } = problemRow(problem);
    const where = [server, log && `${log} log`, start && `${describeSpan({ start, end }, zone)} ${zone.name}`];
    const text = [where.filter(Boolean).join(", "), detail].filter(Boolean).join(": ");
    return `  ${paint("red", kind.toUpperCase().padEnd(8))}  ${wrap(printable(text), 12)}\n`;
  });
  const more = problems.length - lines.length;
  return lines.join("") + (more > 0 ? `  and ${more} more, which verify --format json lists\n` : "");
}
