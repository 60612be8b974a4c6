import { viewOf } from "../../util/bytes.js";
import { isoTime } from "../../util/time.js";
import {
  EVENT,
  formatEventOf,
  HEADER,
  HEADER_LENGTH,
  lengthOfEvent,
  MAGIC,
  OF_RELAY_LOG,
  SHORTEST_FORMAT_EVENT,
  timeAt,
} from "./events.js";

/** What a file's first bytes say, if they are a binary log's. */
export type BinlogStart =
  | { kind: "readable"; firstTimestamp: string; headLength: number }
  /** Its first events are not whole yet. */
  | { kind: "unfinished" }
  | { kind: "relay" | "encrypted" | "innodb" | "mysql"; why: string };

const OF_INNODB = Buffer.from([0xfe, 0xfe, 0x0d, 0x01]);
const OF_ENCRYPTED_MYSQL = Buffer.from([0xfd, 0x62, 0x69, 0x6e]);

const MYSQL: BinlogStart = { kind: "mysql", why: "It is a binary log of MySQL. Only MariaDB's are read." };

const LONGEST_HEAD = 32 * 1024;

/** A new file gets the GTIDs so far and a checkpoint at once. They tell it from nearly all others of the same second. */
function endOfHead(bytes: Buffer, formatEnd: number): number | undefined {
  let end = formatEnd;
  for (const type of [EVENT.gtidList, EVENT.checkpoint]) {
    if (end + HEADER_LENGTH > bytes.length) return undefined;
    const length = lengthOfEvent(viewOf(bytes), end, 0);
    if (bytes[end + HEADER.type] !== type || length === 0 || end + length > LONGEST_HEAD) break;
    end += length;
  }
  return end > bytes.length ? undefined : end;
}

export function binlogStartOf(firstBytes: Buffer): BinlogStart | undefined {
  const magic = firstBytes.subarray(0, MAGIC.length);
  if (magic.equals(OF_ENCRYPTED_MYSQL)) return MYSQL;
  if (magic.equals(OF_INNODB))
    return {
      kind: "innodb",
      why: "It is an .ibb file, which binlog_storage_engine=innodb writes. Only the classic format is read.",
    };
  if (magic.length === 0 || !magic.equals(MAGIC.subarray(0, magic.length))) return undefined;
  const first = firstBytes.subarray(MAGIC.length);
  const length = first.length < HEADER_LENGTH ? Infinity : first.readUInt32LE(HEADER.length);
  if (first.length < SHORTEST_FORMAT_EVENT || (length < 4096 && first.length < length)) return { kind: "unfinished" };
  // Damage to the first event is the parser's to report.
  const isWhole = length >= SHORTEST_FORMAT_EVENT && length <= first.length;
  const format = isWhole ? formatEventOf(first.subarray(0, length)) : undefined;
  if (format?.isIntact && (first[HEADER.flags] as number) & OF_RELAY_LOG)
    return {
      kind: "relay",
      why: "It is a relay log, which holds another server's changes. Give the files that log_bin names.",
    };
  if (format?.isIntact && !/mariadb/i.test(format.version)) return MYSQL;
  if (isWhole && first[length + HEADER.type] === EVENT.startEncryption)
    return { kind: "encrypted", why: "It is encrypted (encrypt_binlog), and cannot be read without the server's key." };
  const headLength = isWhole ? endOfHead(firstBytes, MAGIC.length + length) : MAGIC.length + HEADER.flags;
  if (headLength === undefined) return { kind: "unfinished" };
  return { kind: "readable", firstTimestamp: isoTime(timeAt(viewOf(first), 0)), headLength };
}
