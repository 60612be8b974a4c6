import { isoTime } from "../../util/time.js";
import {
  EVENT,
  formatEventOf,
  HEADER,
  HEADER_LENGTH,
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

export function binlogStartOf(firstBytes: Buffer): BinlogStart | undefined {
  const magic = firstBytes.subarray(0, MAGIC.length);
  if (magic.equals(OF_ENCRYPTED_MYSQL)) return MYSQL;
  if (magic.equals(OF_INNODB))
    return {
      kind: "innodb",
      why: "It is an .ibb file, which binlog_storage_engine=innodb writes. Only the classic format is read.",
    };
  if (!magic.equals(MAGIC)) return undefined;
  const first = firstBytes.subarray(MAGIC.length);
  const length = first.length < HEADER_LENGTH ? Infinity : first.readUInt32LE(HEADER.length);
  // The server writes the next event at once, and only that shows encryption.
  if (first.length < SHORTEST_FORMAT_EVENT || (length < 4096 && first.length < length + HEADER_LENGTH))
    return { kind: "unfinished" };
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
  // The flags after these bytes change when the file is closed.
  const headLength = MAGIC.length + HEADER.flags;
  return { kind: "readable", firstTimestamp: isoTime(timeAt(first, 0)), headLength };
}
