import type { FileCheckpoint } from "../../ingest/streams/stored-stream.js";
import type { ChainKey, FileRange, SignedRows } from "../../model/chain.js";
import type { Problem } from "../../model/verification.js";
import type { Reader } from "../../store/engines/engine.js";
import { rangesWithin } from "../../util/byte-ranges.js";
import { groupBy } from "../../util/collections.js";
import { DAY } from "../../util/time.js";
import type { KeyedSpan } from "../verify/span-check.js";
import { verifyStream } from "../verify/stream.js";

/** The rows that one span gave on one day. */
export type SignedPart = FileRange & SignedRows & { day: number; span: KeyedSpan };

/** What is wrong with the stored records of one file. */
export interface FileSurvey {
  fileId: number;
  spans: KeyedSpan[];
  /** In the order of their offsets. */
  parts: SignedPart[];
  faulty: Set<SignedPart>;
  /** Where there are rows that no entry signs. */
  unsigned: (FileRange & { day: number })[];
}

const dayOf = (time: number) => Math.floor(time / DAY);

/** Sorts a stream's problems by file. With `allFiles`, it gives the spans of the sound files too. */
export async function surveyStream(reader: Reader, stream: ChainKey, known: readonly Problem[], allFiles: boolean) {
  const troubled = new Set(known.map(({ place }) => place?.fileId));
  const spans: KeyedSpan[] = [];
  const onSpan = (_: ChainKey, span: KeyedSpan) => void ((allFiles || troubled.has(span.fileId)) && spans.push(span));
  const { problems } = await verifyStream(reader, stream, { onSpan, reportsLost: true });
  const [spansOf, problemsOf] = [
    groupBy(spans, ({ fileId }) => fileId),
    groupBy(problems, ({ place }) => place?.fileId),
  ];
  return (fileId: number): FileSurvey => {
    const own = (spansOf.get(fileId) ?? []).toSorted((a, b) => a.from - b.from);
    const parts = own.flatMap((span) =>
      span.rows.map((rows) => ({ ...rows, fileId, file: span.file, day: dayOf(rows.start), span })),
    );
    const byPlace = new Map(parts.map((part) => [`${part.day} ${part.first} ${part.last}`, part]));
    const survey: FileSurvey = { fileId, spans: own, parts, faulty: new Set(), unsigned: [] };
    for (const { place, span } of problemsOf.get(fileId) ?? []) {
      if (!place || !span) continue;
      const part = byPlace.get(`${dayOf(span.start)} ${place.first} ${place.last}`);
      if (part) survey.faulty.add(part);
      else survey.unsigned.push({ ...place, day: dayOf(span.start) });
    }
    return survey;
  };
}

/** Faulty parts that follow each other on one day, as one. A watch signs a part each second. */
export function runsOf(parts: readonly SignedPart[], isFaulty: (part: SignedPart) => boolean) {
  return [...groupBy(parts, ({ day }) => day).values()].flatMap((ofDay) => {
    const runs: (FileRange & Omit<SignedRows, "sha256"> & { day: number })[] = [];
    let run: (typeof runs)[number] | undefined;
    for (const part of ofDay) {
      const { fileId, file, first, last, start, end, count, day } = part;
      if (!isFaulty(part)) run = undefined;
      else if (run)
        Object.assign(run, {
          last,
          count: run.count + count,
          start: Math.min(run.start, start),
          end: Math.max(run.end, end),
        });
      else {
        run = { fileId, file, first, last, start, end, count, day };
        runs.push(run);
      }
    }
    return runs;
  });
}

/** The bytes of a file that were read, and for which no entry is left. The tail is apart, since a later entry replaces it. */
export function gapsOf(
  { fileId, spans }: FileSurvey,
  { path, marks, resume }: FileCheckpoint,
  restated: readonly FileRange[],
): FileRange[] {
  const signed = rangesWithin(
    [
      ...spans.map(({ from, to }): [number, number] => [from, to]),
      ...restated
        .filter((each) => each.fileId === fileId)
        .map(({ first, last }): [number, number] => [first, last + 1]),
    ],
    0,
    marks.size,
  );
  const bounds = [0, ...signed.flat(), marks.size];
  return bounds.flatMap((from, at) => {
    const to = at % 2 === 0 ? (bounds[at + 1] ?? from) : from;
    const halves = [
      rangesWithin([[from, to]], 0, resume.firstRecord),
      rangesWithin([[from, to]], resume.firstRecord, to),
    ];
    return halves.flat().map(([first, end]) => ({ fileId, file: path, first, last: end - 1 }));
  });
}
