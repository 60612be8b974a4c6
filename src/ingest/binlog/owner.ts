import { UserError } from "../../util/errors.js";
import type { LogSource } from "../files/examine.js";
import type { Named, StoredNames } from "../files/server-names.js";

type Name = Omit<Named, "source">;

export function severalServers(binlog: string, servers: readonly string[]): UserError {
  return new UserError(
    `${binlog} does not name its server, and the other logs are of ${servers.join(" and ")}. ` +
      "Read one server at a time with --server, or give each server its binlog in the config file.",
  );
}

/** A binary log does not name its server. It is that of the other logs, or else the one it was stored under before. */
export function ownerOf(binlogs: readonly LogSource[], others: readonly Name[], stored: StoredNames): Name | undefined {
  const servers = [...new Set(others.map(({ server }) => server))];
  if (servers.length > 1) throw severalServers(binlogs[0]?.file.path ?? "", servers);
  if (others[0]) return { server: others[0].server, namedAfter: others[0].namedAfter };
  const [server, ...more] = new Set(binlogs.flatMap((source) => stored.ofBinlog(source)));
  if (more.length > 0)
    throw new UserError(
      `Binary logs like ${binlogs[0]?.file.path} are stored for ${[server, ...more].join(" and ")}. Say whose they are with --server.`,
    );
  return server === undefined ? undefined : { server };
}
