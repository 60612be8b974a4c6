import { systemCodeOf, UserError } from "./errors.js";

export function outputError(path: string, error: unknown): unknown {
  const code = systemCodeOf(error);
  return code?.startsWith("E") ? new UserError(`Cannot write ${path} (${code}). Choose another place.`) : error;
}
