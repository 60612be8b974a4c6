import { binlogStartOf } from "../../parsers/binlog/recognise.js";
import type { FoundFile } from "../files/discover.js";
import type { Examined } from "../files/examine.js";
import { NOT_A_BINLOG } from "./wording.js";

/** What a file is as a binary log. `firstBytes` are those from `origin` on. */
export function examineBinlog(found: FoundFile, origin: number, firstBytes: Buffer): Examined {
  const start = origin === 0 ? binlogStartOf(firstBytes) : undefined;
  const none = { sources: [], wrapped: false, isBinlog: start !== undefined };
  if (!start) return { ...none, whyNot: origin + firstBytes.length > 0 ? NOT_A_BINLOG : undefined };
  if (start.kind === "unfinished") return none;
  if (start.kind !== "readable") return { ...none, whyNot: start.why };
  const { firstTimestamp, headLength } = start;
  const unknown = { serverHost: undefined, sourceStart: undefined };
  const format = { log: "binlog", wrapper: "none", firstTimestamp, headLength, ...unknown } as const;
  const head = Buffer.from(firstBytes.subarray(0, headLength));
  return { ...none, sources: [{ ...found, format, origin, firstBytes: head, yearGuessed: false }] };
}
