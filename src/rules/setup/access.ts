import { type PathAccess, type Pitfall, SERVICE_USER } from "../../model/setup.js";
import { shellWord } from "../../util/shell-word.js";
import { listOf } from "../../util/wording.js";

const BITS: Record<PathAccess["needs"], number> = { r: 4, rx: 5, x: 1, rw: 6 };
const SETGID = 0o2000;
/** A member of these could read far more than logs. */
const ROOT_GROUPS = ["root", "wheel", "0"];

export interface Access {
  logs: PathAccess[];
  socket: PathAccess[];
  /** Files with a password or a key. Opening those to the service is not for us to suggest. */
  secrets: PathAccess[];
  /** Whose a file is when the server has made it. */
  server: Pick<PathAccess, "owner" | "group"> | undefined;
}

/** The groups that the service must be in, also for logs that do not exist yet. */
export function serviceGroups({ logs, server }: Access): string[] {
  const matters = ({ needs, mode }: PathAccess) =>
    needs !== "x" && ((mode & BITS[needs]) !== BITS[needs] || (mode & SETGID) !== 0);
  const groups = [...(server ? [server] : []), ...logs.filter(matters)].map(({ group }) => group);
  return [...new Set(groups)].filter((group) => !ROOT_GROUPS.includes(group));
}

/** Root may read everything, so the service's access is judged by mode, owner and group, and not by trying. */
function isOpenToService({ needs, mode, owner, group }: PathAccess, groups: readonly string[]): boolean {
  const shift = owner === SERVICE_USER ? 6 : groups.includes(group) ? 3 : 0;
  return ((mode >> shift) & BITS[needs]) === BITS[needs];
}

function describe({ path, owner, group, mode }: PathAccess): string {
  return `${path} (${owner}:${group}, mode ${mode.toString(8).padStart(4, "0")})`;
}

/** The commands that open a path to the service, each without the path. */
function openers({ needs, owner, group }: PathAccess, access: Access): string[] {
  const [groups, { server }] = [serviceGroups(access), access];
  if (groups.includes(group)) return [`chmod g+${needs}`];
  // mariadb-install-db leaves the data directory in root's group.
  if (owner === server?.owner && groups.includes(server.group))
    return [`chgrp ${shellWord(server.group)}`, `chmod g+${needs}`];
  return [`setfacl -m u:${SERVICE_USER}:${needs}${needs === "rx" ? `,d:u:${SERVICE_USER}:r` : ""}`];
}

function commandsFor(closed: readonly PathAccess[], access: Access): string {
  const commands = new Map<string, string[]>();
  for (const each of closed)
    for (const command of openers(each, access))
      commands.set(command, [...(commands.get(command) ?? []), shellWord(each.path)]);
  return [...commands].map(([command, paths]) => `${command} ${paths.join(" ")}`).join("\n");
}

export function closedToService(paths: readonly PathAccess[], access: Access): PathAccess[] {
  const groups = serviceGroups(access);
  return paths.filter((each) => !isOpenToService(each, groups));
}

export function accessPitfalls(access: Access): Pitfall[] {
  const { logs, socket, secrets } = access;
  const toSocket = socket.filter(({ path }) => !logs.some((each) => each.path === path));
  const denied = logs.filter(({ isDeniedToUs }) => isDeniedToUs);
  const [closed, closedSecrets] = [closedToService([...logs, ...toSocket], access), closedToService(secrets, access)];
  const pitfalls: Pitfall[] = [];
  if (denied.length > 0)
    pitfalls.push({
      name: "unreadable",
      detail: `You may not read ${listOf(denied.map(describe))}, so what is in there could not be checked, and config check and watch will refuse it. Run them with sudo, or as a member of the group.`,
    });
  if (closed.length > 0)
    pitfalls.push({
      name: "unreadable-for-service",
      detail: `The unit's user ${SERVICE_USER} could not use ${listOf(closed.map(describe))}. Unless an ACL allows it already, run this once that user exists:`,
      command: commandsFor(closed, access),
    });
  if (closedSecrets.length > 0)
    pitfalls.push({
      name: "secret-unreadable-for-service",
      detail: `The config file names a file with a password or a key, and the unit's user ${SERVICE_USER} could not reach it: ${listOf(closedSecrets.map(describe))}. Give the service a file of its own in /etc/dbwitness, and name that one.`,
    });
  return pitfalls;
}
