import type { Message } from "../../ingest/kafka/options.js";
import { LOG_KINDS, type LogKind } from "../../model/record.js";
import { isHeaderLine, kindOfLine } from "../../parsers/line-kind.js";
import { copiesOf, quotedRepeatOf } from "../../parsers/wrappers/repeats.js";
import { type Channels, Sorter } from "../../parsers/wrappers/sorter.js";
import type { StreamCheckpoint } from "../../store/checkpoints.js";
import { sumOf } from "../../util/collections.js";
import { SECOND } from "../../util/time.js";
import type { ServerPipeline } from "../stages/server-pipeline.js";
import { entryOf, hasWaited, LINE_DELAY, LineOrder, type RawLine, type Turn } from "./line-order.js";
import { type HeldLine, isStored, type LineProgress, sourceOf, writeLines } from "./write-lines.js";

/** Nothing marks the end of a record, so the last is taken to be whole once no line has followed for this long. */
const SETTLING_TIME = 2 * SECOND;
/** A collector reads the lines of one record within this time. */
const ONE_READ = SECOND;
/** No heartbeat goes to Kafka while lines are parsed, so a backlog is taken in parts. */
const LINES_AT_ONCE = 20_000;
const LOGS = LOG_KINDS.filter((log) => log !== "innodb" && log !== "binlog");

function progressOf(pipeline: ServerPipeline, log: LogKind): LineProgress | undefined {
  return pipeline.reader(log).writer.checkpoint.lines;
}

/** Whether a server's lines may be in a partition. */
export function mayComeThrough(partition: number, streams: ReadonlyMap<LogKind, StreamCheckpoint>): boolean {
  const all = [...streams.values()].flatMap(({ lines }) => (lines as LineProgress | undefined)?.sources ?? []);
  return all.some(({ state, cursors }) => !state.isKeyed || partition in cursors);
}

/** Without the start of its statement, nothing shows which of a line's strings is a password. */
function withoutStrings(text: string): string {
  return text.replace(/(['"]).*/s, "$1*****$1");
}

/** One server's lines from a raw topic. Each log is one endless file, so lines that come again give the same records. */
export class RawLines {
  /** All that Kafka had at this time was added. */
  readAsOf = -Infinity;
  /** By collected file, the lines that wait for their turn. */
  private readonly orders = new Map<string, LineOrder>();
  /** Lines that have had their turn, and are not known to be stored. They outlast a pipeline that fails. */
  private readonly held = new Map<LogKind, HeldLine[]>();
  private readonly lastLines = new Map<LogKind, HeldLine & { heldAt: number }>();
  /** By partition. Lines are given again after a failure. */
  private readonly lastNumbers = new Map<number, number>();
  private readonly strays: RawLine[] = [];
  private channels: Channels | undefined;

  constructor(private readonly name: string) {}

  /** Messages that are not stored. Each partition's first is among them. */
  get firstHeld(): Message[] {
    return [...this.heads, ...[...this.held.values()].flat().map(({ line }) => line)].map(({ message }) => message);
  }

  get waitingBytes(): number {
    return sumOf([...this.orders.values()], ({ waitingBytes }) => waitingBytes);
  }

  get hasDueLines(): boolean {
    return [...this.orders.values()].some((order) => order.due(this.readAsOf));
  }

  get hasSettled(): boolean {
    return LOGS.some((log) => this.isSettled(log));
  }

  /** Gives the oldest waiting lines their turn, whatever may still come. */
  stopWaiting(): void {
    const oldest = Math.min(...this.heads.map(({ arrivedAt }) => arrivedAt));
    if (Number.isFinite(oldest)) for (const order of this.orders.values()) order.forcedUntil = oldest;
  }

  /**
   * Call it again while it `hasDueLines`. It returns the lines that belong to no log of ours, and they stay in that list
   * until the caller takes them out.
   */
  add(pipeline: ServerPipeline, lines: readonly RawLine[], timestampFormat: string | undefined): RawLine[] {
    for (const line of lines) {
      if (line.number <= (this.lastNumbers.get(line.message.partition) ?? -1)) continue;
      this.lastNumbers.set(line.message.partition, line.number);
      this.orderOf(pipeline, sourceOf(line)).add(line);
    }
    const sorter = new Sorter({ timestampFormat }, LOGS, this.channels ?? this.savedChannels(pipeline));
    let room = LINES_AT_ONCE;
    for (const [source, order] of this.orders) {
      for (let line = order.due(this.readAsOf); line && room-- > 0; line = order.due(this.readAsOf))
        this.hold(line, order.take(line), sorter, order);
      // A collector may read many other files, with ever new names.
      if (!order.log && order.heads.length === 0) this.orders.delete(source);
    }
    this.channels = sorter.saveBefore(1);
    return this.strays;
  }

  /** Stores the records that are whole; with `settled`, also last ones that have settled. Returns whether they are likely to open or close a finding. */
  store(pipeline: ServerPipeline, settled: boolean): Promise<boolean> {
    return this.write(pipeline, (log) => settled && this.isSettled(log));
  }

  /** Stores the last records as they stand, because the lines that followed them are gone. */
  async breakOff(pipeline: ServerPipeline): Promise<void> {
    await this.write(pipeline, () => true);
  }

  private get heads(): RawLine[] {
    return [...this.orders.values()].flatMap(({ heads }) => heads);
  }

  private isSettled(log: LogKind): boolean {
    const last = this.lastLines.get(log);
    if (!last || !this.held.get(log)?.length || performance.now() - last.heldAt < SETTLING_TIME) return false;
    const { line } = last;
    const mayGoOn = (next: RawLine) => next.fileOffset !== undefined || next.arrivedAt <= line.arrivedAt + LINE_DELAY;
    return hasWaited(line, this.readAsOf) && !this.orders.get(sourceOf(line))?.heads.some(mayGoOn);
  }

  private savedChannels(pipeline: ServerPipeline): Channels {
    const reach = ({ cursor, sources = [] }: LineProgress) =>
      Math.max(cursor, ...sources.flatMap(({ cursors }) => Object.values(cursors)));
    const all = LOGS.flatMap((log) => progressOf(pipeline, log) ?? []);
    return all.sort((a, b) => reach(b) - reach(a))[0]?.channels ?? [];
  }

  private orderOf(pipeline: ServerPipeline, source: string): LineOrder {
    let order = this.orders.get(source);
    if (!order) {
      const saved = LOGS.flatMap(
        (log) => progressOf(pipeline, log)?.sources?.find(({ name }) => name === source) ?? [],
      );
      order = new LineOrder(saved);
      this.orders.set(source, order);
    }
    return order;
  }

  private hold(line: RawLine, { order, state }: Turn, sorter: Sorter, from: LineOrder): void {
    const mayCount = line.mayBeForeign && !sorter.isClientsText(entryOf(line));
    const quoted = mayCount ? quotedRepeatOf(line.text) : undefined;
    const copies = quoted && copiesOf(quoted.text, quoted.count, line.message.value.length);
    const text = copies?.[0] ?? line.text;
    // A line that comes again is held too, with no bytes, so that its log's cursor passes it.
    const sorted = order === "repeated" ? undefined : sorter.sort({ ...entryOf(line), text });
    const log = order === "repeated" ? (kindOfLine(text)?.log ?? from.log) : sorted?.log;
    if (!log) {
      if (line.text !== "") this.strays.push(line);
      return;
    }
    from.log = log;
    const own: HeldLine = { line, state, order, timestamp: sorted?.kind?.timestamp ?? "", bytes: Buffer.alloc(0) };
    if (sorted) {
      const last = this.held.get(log)?.length ? this.lastLines.get(log) : undefined;
      const isHeader = !sorted.kind && isHeaderLine(sorted.text);
      const goesOn = !sorted.kind && !isHeader;
      own.isOtherSource = sourceOf(this.lastLines.get(log)?.line ?? line) !== sourceOf(line);
      const follows = last && order === "next" && !own.isOtherSource && !(goesOn && this.mayBeOfOtherFile(line, log));
      own.standsApart = !follows && !(isHeader && last && isHeaderLine(last.line.text));
      own.isFragment = goesOn && (!follows || last.isFragment);
      own.followsLoss = sorted.followsLoss;
      const plain = own.isFragment ? withoutStrings(sorted.text) : sorted.text;
      const lines = copies?.map((each) => (each === text ? plain : each)) ?? [plain];
      own.bytes = Buffer.from(`${lines.join("\n")}\n`, "latin1");
      this.lastLines.set(log, { ...own, heldAt: performance.now() });
    }
    if (!this.held.get(log)?.push(own)) this.held.set(log, [own]);
  }

  /** Where a collector does not name its files, their lines are mixed. Only the time of reading keeps them apart. */
  private mayBeOfOtherFile(line: RawLine, log: LogKind): boolean {
    const { readTime, file, mayBeForeign } = line;
    if (readTime === undefined || (file !== undefined && !mayBeForeign)) return false;
    const wasJustRead = (each: LogKind) => {
      const last = this.lastLines.get(each)?.line;
      return last !== undefined && last.file === file && Math.abs(readTime - (last.readTime ?? 0)) <= ONE_READ;
    };
    // The audit log has each statement on one line.
    return !wasJustRead(log) || LOGS.some((other) => other !== log && other !== "audit" && wasJustRead(other));
  }

  private async write(pipeline: ServerPipeline, isWhole: (log: LogKind) => boolean): Promise<boolean> {
    const release = () => {
      for (const [log, lines] of this.held) {
        const progress = progressOf(pipeline, log);
        this.held.set(
          log,
          lines.filter(({ line }) => !isStored(line, progress, pipeline.feed?.partition)),
        );
      }
    };
    release();
    for (const [log, lines] of this.held) {
      const target = { log, file: this.name, channels: this.channels ?? [] };
      if (lines.length > 0) await writeLines(pipeline, target, lines, isWhole(log));
    }
    const { hasNews } = pipeline;
    await pipeline.flush();
    release();
    return hasNews;
  }
}
