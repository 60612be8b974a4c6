import { type PathAccess, type Pitfall, SERVICE_USER } from "../../model/setup.js";
import { shellWord } from "../../util/shell-word.js";
import { listOf } from "../../util/wording.js";

const BITS: Record<PathAccess["needs"], number> = { r: 4, rx: 5, x: 1, rw: 6 };
/** A member of these could read far more than logs. */
const ROOT_GROUPS = ["root", "wheel", "0"];

/**
 * The groups that the service must be in. They are those of the logs and their folders, since a log that does not exist
 * yet will get the group of the server, as its data directory has.
 */
export function serviceGroups(logs: readonly PathAccess[]): string[] {
  const groups = logs.filter(({ needs }) => needs !== "x").map(({ group }) => group);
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

/** One command for each kind of change. */
function commandsFor(closed: readonly PathAccess[], groups: readonly string[]): string {
  const commands = new Map<string, string[]>();
  for (const { path, needs, group } of closed) {
    const forNewFiles = needs === "rx" ? `,d:u:${SERVICE_USER}:r` : "";
    const command = groups.includes(group) ? `chmod g+${needs}` : `setfacl -m u:${SERVICE_USER}:${needs}${forNewFiles}`;
    commands.set(command, [...(commands.get(command) ?? []), shellWord(path)]);
  }
  return [...commands].map(([command, paths]) => `${command} ${paths.join(" ")}`).join("\n");
}

export interface Access {
  logs: PathAccess[];
  socket: PathAccess[];
  /** Files with a password or a key. Opening those to the service is not for us to suggest. */
  secrets: PathAccess[];
}

export function accessPitfalls({ logs, socket, secrets }: Access): Pitfall[] {
  const groups = serviceGroups(logs);
  const isClosed = (each: PathAccess) => !isOpenToService(each, groups);
  const toSocket = socket.filter(({ path }) => !logs.some((each) => each.path === path));
  const [denied, closed] = [logs.filter(({ isDeniedToUs }) => isDeniedToUs), [...logs, ...toSocket].filter(isClosed)];
  const closedSecrets = secrets.filter(isClosed);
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
      command: commandsFor(closed, groups),
    });
  if (closedSecrets.length > 0)
    pitfalls.push({
      name: "secret-unreadable-for-service",
      detail: `The config file names a file with a password or a key, and the unit's user ${SERVICE_USER} could not reach it: ${listOf(closedSecrets.map(describe))}. Give the service a file of its own in /etc/dbwitness, and name that one.`,
    });
  return pitfalls;
}
