import { UserError } from "../../util/errors.js";
import { countOf } from "../../util/wording.js";
import { listOfPaths } from "../files/file-errors.js";

export interface Refusal {
  path: string;
  why: string;
}

export const NOT_A_BINLOG = "It does not begin as a binary log does.";

/** For files that were skipped for one reason. */
export function describeRefused(alike: readonly Refusal[]): string {
  const paths = alike.map(({ path }) => path);
  const [count, why] = [countOf(paths.length, "file"), alike[0]?.why];
  return `Skipped ${count} given with --binlog: ${listOfPaths(paths)}. ${paths.length > 1 ? `Of the first: ${why}` : why}`;
}

export function describeUnasked(paths: readonly string[]): string {
  return `Binary logs are read only if given with --binlog, and then show what changed while auditing was off. Not read: ${listOfPaths(paths)}`;
}

export function severalServers(binlog: string, servers: readonly string[]): UserError {
  return new UserError(
    `${binlog} does not name its server, and the other logs are of ${servers.join(" and ")}. ` +
      "Read one server at a time with --server, or give each server its binlog in the config file.",
  );
}
