import type { Restated, SignedRows } from "../../model/chain.js";
import { EventBatch } from "../../model/event-batch.js";
import { type EventColumns, numbersIn } from "../../model/event-columns.js";
import type { StreamKey } from "../../model/record.js";
import type { Reader } from "../../store/engines/engine.js";
import { rowsOfOtherDays } from "../../store/records/row-ranges.js";
import { streamBlocks } from "../../store/records/stored-batches.js";
import { partHolding } from "../../util/byte-ranges.js";
import { groupBy } from "../../util/collections.js";
import { DAY } from "../../util/time.js";
import { RowHash } from "../chain/row-hash.js";
import { RowRedactor } from "./redact-rows.js";
import { type FileSurvey, type SignedPart, surveyStream } from "./survey.js";

const ROWS_PER_STEP = 100_000;

/** Masked rows, and the hashes that must be signed before they are stored. */
export interface Redaction {
  rows: EventBatch;
  restated: Restated[];
}

interface OpenPart {
  hash: RowHash;
  found: number;
  masked?: EventBatch;
}

const signedRowsOf = ({ start, end, count, first, last, sha256 }: SignedPart): SignedRows => ({
  ...{ start, end, count, first, last, sha256 },
});

function copyRows(from: EventBatch, to: EventBatch): void {
  to.appendRows(from, 0, from.length, to.files.codeOf(from.files.at(from.file[0])));
}

/** Parts with offsets that overlap, as those of two days can. A restated range replaces all the parts within it. */
function overlapping(parts: readonly SignedPart[]): SignedPart[][] {
  const groups: SignedPart[][] = [];
  let last = -1;
  for (const part of parts.toSorted((a, b) => a.first - b.first)) {
    if (part.first > last) groups.push([]);
    groups.at(-1)?.push(part);
    last = Math.max(last, part.last);
  }
  return groups;
}

/** Masks the stored records of one log of one server again, and works out the hashes that they then have. */
class StreamRedactor {
  private readonly files = new Map<number, { survey: FileSurvey; byDay: Map<number, SignedPart[]> }>();
  private readonly open = new Map<SignedPart, OpenPart>();
  private readonly seen = new Set<SignedPart>();
  private changed = new Set<SignedPart>();
  private readonly rows: EventBatch;

  constructor(
    private readonly key: StreamKey,
    private readonly surveyOf: (fileId: number) => FileSurvey,
  ) {
    this.rows = new EventBatch(key.log);
  }

  async *run(reader: Reader, maskLiterals: boolean): AsyncGenerator<Redaction> {
    const redactor = new RowRedactor(this.key.log, maskLiterals);
    for await (const block of streamBlocks(reader, this.key, rowsOfOtherDays([]))) {
      const day = this.take(block, redactor);
      if (this.rows.length >= ROWS_PER_STEP) yield* this.step(day);
    }
    if (this.rows.length > 0) yield* this.step(Infinity);
  }

  /** Returns the day of the block's last row. */
  private take(block: EventColumns, redactor: RowRedactor): number {
    const { time, file_id, offset } = block.numbers;
    const [times, fileIds, offsets] = [numbersIn(time), numbersIn(file_id), numbersIn(offset)];
    const dayAt = (row: number) => Math.floor((times[row] as number) / DAY);
    const partOf = (row: number) =>
      partHolding(this.fileOf(fileIds[row] as number).byDay.get(dayAt(row)) ?? [], offsets[row] as number);
    let row = 0;
    const keepUpTo = (end: number) => {
      while (row < end) {
        const [from, part] = [row++, partOf(row - 1)];
        if (!part) continue;
        const isIn = (at: number) => (offsets[at] as number) >= part.first && (offsets[at] as number) <= part.last;
        while (row < end && fileIds[row] === part.fileId && dayAt(row) === part.day && isIn(row)) row++;
        this.add(part, block, from, row);
      }
    };
    for (const change of redactor.changesIn(block)) {
      keepUpTo(change.row);
      const part = partOf(row++);
      if (part) this.add(part, change.columns, 0, 1, change.masked);
    }
    keepUpTo(block.length);
    return dayAt(block.length - 1);
  }

  private add(part: SignedPart, columns: EventColumns, from: number, to: number, masked?: EventBatch): void {
    const open = this.open.get(part) ?? { hash: new RowHash(), found: 0 };
    this.open.set(part, open);
    this.seen.add(part);
    open.hash.add(columns, from, to);
    open.found += to - from;
    if (masked) {
      open.masked ??= new EventBatch(this.key.log);
      copyRows(masked, open.masked);
    }
    if (open.found < part.count) return;
    this.open.delete(part);
    if (!open.masked) return;
    const sha256 = open.hash.finish();
    // Rows that differ from their signed hash must never be signed again. The exception is a run that was cut short: it
    // has already signed the masked rows.
    if (this.fileOf(part.fileId).survey.faulty.has(part) && sha256 !== part.sha256) return;
    part.sha256 = sha256;
    this.changed.add(part);
    copyRows(open.masked, this.rows);
  }

  private *step(day: number): Generator<Redaction> {
    const fileIds = new Set([...this.changed].map(({ fileId }) => fileId));
    yield { rows: this.rows, restated: [...fileIds].flatMap((id) => this.restatedOf(this.fileOf(id).survey, day)) };
    this.rows.clear();
    this.changed = new Set();
  }

  private restatedOf({ parts, spans, faulty }: FileSurvey, day: number): Restated[] {
    // What retention has dropped would count as deleted if it were signed again.
    const isDropped = (part: SignedPart) => part.day < day && !this.seen.has(part) && !faulty.has(part);
    const restated: Restated[] = [];
    let run: Restated | undefined;
    for (const group of overlapping(parts)) {
      const isChanged = group.some((part) => this.changed.has(part));
      // A watch signs a part each second, so neighbours are joined. The tail stays apart: a later entry can replace it.
      if (!isChanged || group.some(({ span }) => span === spans.at(-1))) run = undefined;
      for (const part of isChanged ? group : []) {
        const { fileId, file, first, last } = part;
        if (!run) {
          run = { fileId, file, first, last, rows: [] };
          restated.push(run);
        }
        run.last = Math.max(run.last, last);
        if (!isDropped(part)) run.rows.push(signedRowsOf(part));
      }
    }
    return restated;
  }

  private fileOf(fileId: number) {
    let file = this.files.get(fileId);
    if (!file) {
      const survey = this.surveyOf(fileId);
      const sorted = survey.parts.toSorted((a, b) => a.first - b.first);
      file = { survey, byDay: groupBy(sorted, ({ day }) => day) };
      this.files.set(fileId, file);
    }
    return file;
  }
}

/** What masking a stream's records again changes, in steps. A step's rows are valid until the next is asked for. */
export async function* redactionsOf(reader: Reader, key: StreamKey, maskLiterals: boolean): AsyncGenerator<Redaction> {
  yield* new StreamRedactor(key, await surveyStream(reader, key, [], true)).run(reader, maskLiterals);
}
