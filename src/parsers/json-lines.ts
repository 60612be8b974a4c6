import { NEED_MORE, nextLine, rawText, skipFiller } from "./lines.js";

/** The log line inside SkySQL's `{"log": "<line>", "offset": N}`, if these bytes are such an object. */
export function unwrapLine(line: Buffer): Buffer | undefined {
  // Read as Latin-1, bytes that are not UTF-8 survive. Escapes beyond ASCII must then become their UTF-8 bytes.
  const raw = rawText(line, 0, line.length).replace(/(?:\\u(?!00[0-7])[\da-f]{4})+|\\./gi, (escapes) =>
    escapes.length === 2 ? escapes : Buffer.from(JSON.parse(`"${escapes}"`) as string).toString("latin1"),
  );
  if (!raw.startsWith("{")) return undefined;
  try {
    const { log } = JSON.parse(raw) as { log?: unknown };
    return typeof log === "string" ? Buffer.from(log.endsWith("\n") ? log : `${log}\n`, "latin1") : undefined;
  } catch {
    return undefined;
  }
}

/** Plain log lines made from JSON lines, and the way back from a position in them to one in the JSON. */
export class UnwrappedLines {
  readonly plain: Buffer;
  private readonly plainStarts: number[] = [];
  private readonly wrappedStarts: number[] = [];

  constructor(bytes: Buffer, final: boolean) {
    const lines: Buffer[] = [];
    let plainSize = 0;
    let start = skipFiller(bytes, 0);
    while (start < bytes.length) {
      const end = nextLine(bytes, start, final);
      if (end === NEED_MORE) break;
      // A line that is no such object goes on as it is, to be stored as unparsed.
      const line = unwrapLine(bytes.subarray(start, end)) ?? bytes.subarray(start, end);
      lines.push(line);
      this.plainStarts.push(plainSize);
      this.wrappedStarts.push(start);
      plainSize += line.length;
      start = skipFiller(bytes, end);
    }
    this.plainStarts.push(plainSize);
    this.wrappedStarts.push(start);
    this.plain = Buffer.concat(lines, plainSize);
  }

  /** Where the JSON line that holds a plain position starts, and how far into its text the position is. */
  locate(position: number): { lineStart: number; within: number } {
    let low = 0;
    for (let high = this.plainStarts.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if ((this.plainStarts[middle] ?? 0) <= position) low = middle;
      else high = middle - 1;
    }
    return { lineStart: this.wrappedStarts[low] ?? 0, within: position - (this.plainStarts[low] ?? 0) };
  }
}
