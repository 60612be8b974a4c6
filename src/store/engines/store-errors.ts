import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";

export class StoreWatchedError extends UserError {
  constructor(
    readonly folder: string,
    holder = '"dbwitness watch" or a worker',
  ) {
    super(
      `${holder} is writing to the store ${folder}, and it has one writer. Add these logs to that, ` +
        "stop it first, or use another --store. Commands that only read work meanwhile.",
    );
  }
}

/** The engine refused a statement. */
export class EngineError extends Error {}

export class DiskFullError extends UserError {
  constructor(store: string) {
    super(
      `The disk that holds the store ${store} is full. Free some space, or drop old records with "dbwitness retention". ` +
        "Reading then goes on where it stopped.",
    );
  }
}

const REPAIR_ADVICE = 'Run "dbwitness repair" with the paths of the original logs.';

export class StoreDamagedError extends UserError {
  constructor(
    readonly fault: string,
    readonly place?: { table: string; part: string },
  ) {
    super(`The store is damaged: ${fault}. ${REPAIR_ADVICE}`);
  }
}

const DISK_FULL = /No space left on device|NOT_ENOUGH_SPACE|ENOSPC|EDQUOT|Disk quota exceeded/;
/** A query can also run out of memory or time, or meet a bad value, while it reads a sound part. */
const UNREADABLE =
  /CHECKSUM_DOESNT_MATCH|CORRUPTED_DATA|CANNOT_DECOMPRESS|UNKNOWN_CODEC|TOO_LARGE_SIZE_COMPRESSED|CANNOT_READ_ALL_DATA|ATTEMPT_TO_READ_AFTER_EOF|CANNOT_READ_FROM_FILE_DESCRIPTOR|FILE_DOESNT_EXIST|NO_FILE_IN_DATA_PART|BAD_SIZE_OF_FILE|Checksum doesn't match/;

/** The error that a user can act on, if ClickHouse's message tells of the disk. */
export function diskError(store: string, message: string): UserError | undefined {
  if (DISK_FULL.test(message)) return new DiskFullError(store);
  if (/TOO_MANY_UNEXPECTED_DATA_PARTS/.test(message)) return new StoreDamagedError("a table has many broken parts");
  if (!UNREADABLE.test(message) || !/\/[\da-z]+(?:_\d+){3,4}\b|reading part/.test(message)) return undefined;
  const [, part, table] = /reading from part \S*\/(\w+)\/ in table \w+\.(\w+)/.exec(message) ?? [];
  return part && table
    ? new StoreDamagedError(`the part ${part} of ${table} cannot be read`, { table, part })
    : new StoreDamagedError("one of its files cannot be read");
}

export function storeError(folder: string, error: unknown): Error {
  if (error instanceof UserError) return error;
  const message = messageOf(error);
  const ofDisk = diskError(folder, message);
  if (ofDisk) return ofDisk;
  const code = systemCodeOf(error) ?? "";
  if (["EACCES", "EPERM", "EROFS"].includes(code)) {
    return new UserError(
      `No permission to write the store ${folder}. Run as its owner, or choose another with --store.`,
    );
  }
  if (code === "ENOTDIR" || code === "EEXIST")
    return new UserError(`${folder} is not a folder. Choose one with --store.`);
  if (/only one active data directory|different path|one data directory/i.test(message)) {
    return new UserError(`Cannot open ${folder}: a process can have one store open at a time. Close the other first.`);
  }
  if (/Failed to create connection/.test(message)) return new StoreDamagedError(`ClickHouse cannot open ${folder}`);
  return new EngineError(message.replace(/^Code: \d+\. DB::Exception: /, ""), { cause: error });
}
