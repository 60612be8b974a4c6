import type { Partition } from "../ingest/kafka/options.js";
import type { ChainTip } from "../model/chain.js";
import type { Loss } from "../model/loss.js";
import type { LogKind, QuietTimes } from "../model/record.js";
import type { CoverageState } from "../model/results.js";
import type { ParserState } from "../parsers/parser.js";
import type { Channels } from "../parsers/wrappers/sorter.js";
import type { MissedHeartbeats, ShipperFault } from "../rules/history.js";
import type { ScanResult } from "../rules/scanning/scan-result.js";
import { NOTHING_SCANNED, type ScannerState } from "../rules/scanning/stream-scanner.js";
import type { RuleSettings } from "../rules/settings.js";
import type { ProcessIdentity } from "../util/process-identity.js";

// These are stored as JSON, so their keys are fixed. See `saved-state.ts` before you change one.

export interface ServerCheckpoint {
  zone: string;
  settings: RuleSettings;
  /** Records may have been stored since the results were last worked out. */
  reviewDue: boolean;
  /** Where each log ended at an evaluation with these settings. What was stored since lies after that. */
  reviewed?: Partial<Record<LogKind, number>>;
  /** When the rules last ran to their end, and which version of them. An ingest adds `Evaluator.hashOfChecks`. */
  evaluated?: { time: number; edition: number; checks?: string };
  /** The state that they left the server in. */
  state?: CoverageState;
  /** The hash of the blocks of reconciled time that they left. */
  blocksHash?: string;
  /** When saved state was found not as it was signed. It was worked out again as far as it can be. */
  tampered?: Tampering[];
  /** Other keys that signed state which this goes on from. */
  earlierKeys?: string[];
  /** Who saved this, and when. */
  writer?: ProcessIdentity & { seen: number };
  /** Why they have failed since. */
  failure?: string;
  /** A watch or a worker writes it. Such a writer leaves `reviewDue` set, and its streams' `dueBy` tell if it is behind. */
  isFollowed?: boolean;
  /** The folder that gave the server its name, for lack of an audit log. */
  namedAfter?: string;
  quietUntil?: QuietTimes;
  feed?: Feed;
}

export interface Tampering {
  time: number;
  log: string;
  detail: string;
}

/** How a server's records come through Kafka. */
export interface Feed extends Partition {
  /** From a shipper, and not as raw lines. */
  shipped: boolean;
  /** When the last message that showed all well was sent. It is stored only now and then. */
  heard: number;
  silences: MissedHeartbeats[];
  faults?: ShipperFault[];
}

export function isSamePartition(a: Partition, b: Partition): boolean {
  return a.topic === b.topic && a.partition === b.partition;
}

/** Of one partition of a raw topic. */
export interface RawProgress {
  /** Added to offsets, once the topic was made again. */
  base: number;
  /** The first offset of which something is not stored. */
  next: number;
  /** The latest time of any message that was read. */
  latest: number;
}

/** A place in a stream for which the scanner's state is kept. `offset` is that of the file's first record after it. */
export interface Bookmark {
  number: number;
  fileId: number;
  offset: number;
  /** The latest time of any record before it. */
  time: number;
  /** The stream's `scanHash` there, and the hash of the state that is kept. */
  scanHash?: string;
  stateHash?: string;
}

export interface StreamCheckpoint {
  /** Only the state events of this generation count. Scanning the stream again makes a new one. */
  generation: number;
  /** The hash of the last write of state events, which covers all those before. */
  scanHash?: string;
  transactionFloor: number;
  /** Records were stored out of order, so the scanner must go through the stream again. */
  rescanDue: boolean;
  /** The id of the earliest file that has such records. Without it, any may. */
  firstLateFile?: number;
  /** The highest id of a file that was scanned. Where files are written side by side, it may not be the current one. */
  highestFile?: number;
  bookmarks?: Bookmark[];
  /** The file that was scanned last. `scanner` stands at its `resume`. */
  currentFile: number | null;
  scanner: ScannerState;
  /** What the current file's last records add, for as long as they stand. */
  tail: { scanner: ScannerState; scanResult: ScanResult } | null;
  losses: Loss[];
  /** When records or losses were last stored, and by when the rules should have seen them. */
  changed?: { time: number; dueBy: number };
  /** The last entry whose rows are known to be stored. */
  sealed?: ChainTip;
  /** How far `mysql.general_log` was read: its last time in microseconds, and the file and offset that its rows go on with. */
  table?: { cursor: number; fileId: number; offset: number; parser: ParserState };
  /** The same for a topic of raw lines: the first message that is not stored whole, and how many of its bytes are. */
  lines?: { cursor: number; skip: number; fileId: number; offset: number; parser: ParserState; channels: Channels };
}

export function newStream(transactionFloor: number): StreamCheckpoint {
  return {
    generation: 0,
    transactionFloor,
    rescanDue: false,
    currentFile: null,
    scanner: NOTHING_SCANNED,
    tail: null,
    losses: [],
  };
}

/** Has the scanner go through all the stream's stored records again. */
export function withFullRescan(stream: StreamCheckpoint): StreamCheckpoint {
  return { ...stream, rescanDue: true, bookmarks: [] };
}
