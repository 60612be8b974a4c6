import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";

export class StoreWatchedError extends UserError {
  constructor(readonly folder: string) {
    super(
      `"dbwitness watch" or a worker is writing to the store ${folder}, and it has one writer. Add these logs to that, ` +
        "stop it first, or use another --store. Commands that only read work meanwhile.",
    );
  }
}

/** The engine refused a statement. */
export class EngineError extends Error {}

const DISK_FULL = /No space left on device|NOT_ENOUGH_SPACE|ENOSPC|EDQUOT|Disk quota exceeded/;

export function storeError(folder: string, error: unknown): Error {
  if (error instanceof UserError) return error;
  const message = messageOf(error);
  if (DISK_FULL.test(message)) {
    return new UserError(
      `The disk that holds the store ${folder} is full. Free some space; reading then goes on where it stopped.`,
    );
  }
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
  return new EngineError(message.replace(/^Code: \d+\. DB::Exception: /, ""), { cause: error });
}
