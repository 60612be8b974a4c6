import { relative } from "node:path";
import { messageOf, systemCodeOf, UserError } from "../../util/errors.js";

const NAMES_SHOWN = 5;

export function listOfPaths(paths: readonly string[]): string {
  return (
    paths
      .slice(0, NAMES_SHOWN)
      .map((path) => (relative(".", path).startsWith("..") ? path : relative(".", path)))
      .join(", ") + (paths.length > NAMES_SHOWN ? ", …" : "")
  );
}

export class DamagedFileError extends UserError {}

export function readError(path: string, error: unknown): UserError {
  if (error instanceof UserError) return error;
  const code = systemCodeOf(error) ?? "";
  if (code === "ENOENT" || code === "ENOTDIR") return new UserError(`${path} does not exist. Check the path.`);
  if (code === "EACCES" || code === "EPERM") {
    return new UserError(
      `No permission to read ${path}. Run as a member of the group that owns it (usually mysql or adm), or with sudo.`,
    );
  }
  if (code === "EMFILE")
    return new UserError(`Too many open files at ${path}. Raise "ulimit -n", or give fewer files at once.`);
  return new UserError(`Cannot read ${path}: ${messageOf(error)}`);
}

/** For `catch`: throws the error again, worded for the user. */
export function cannotRead(path: string): (error: unknown) => never {
  return (error) => {
    throw readError(path, error);
  };
}
