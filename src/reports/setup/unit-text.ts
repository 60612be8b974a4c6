import { closedToService, serviceGroups } from "../../rules/setup/access.js";
import { printable } from "../../util/printable.js";
import type { Plan } from "./plan.js";

const USUAL_CONFIG = "/etc/dbwitness/config.yaml";
/** What `ProtectHome` and `PrivateTmp` hide from the service. */
const [HOMES, TEMPORARY] = [/^\/(?:home|root|run\/user)(?:\/|$)/, /^(?:\/var)?\/tmp(?:\/|$)/];
/** The real /tmp is read-only to the service, so its own temporary files go elsewhere. */
const SHARED_TMP = "PrivateTmp=no\nCacheDirectory=dbwitness\nEnvironment=TMPDIR=/var/cache/dbwitness";

/** Where the service reads its config. A file outside /etc is copied there, since the unit hides home folders. */
export function serviceConfigOf({ out }: Plan): string {
  return out !== undefined && /^\/etc\/[\w/.-]+$/.test(out) ? out : USUAL_CONFIG;
}

function word(text: string): string {
  return /^[\w/.-]+$/.test(text) ? text : printable(JSON.stringify(text)).replaceAll("%", "%%");
}

/** The store's folder, if it is not the one that systemd makes for the unit. */
export function ownStoreFolderOf({ store }: Plan): string | undefined {
  const folder = store?.location;
  return folder?.startsWith("/") && !/^\/var\/lib\/dbwitness(?:\/|$)/.test(folder) ? folder : undefined;
}

/** `shipped` is deploy/dbwitness.service. Only what differs for this server is changed. */
export function unitText(shipped: string, plan: Plan): string {
  const { access, places } = plan;
  const groups = [...serviceGroups(access), ...(places.journal ? ["systemd-journal"] : [])];
  const store = ownStoreFolderOf(plan);
  // A secret that the service could not read anyway is no reason to show it more.
  const secrets = closedToService(access.secrets, access).length > 0 ? [] : access.secrets;
  const paths = [...[...access.logs, ...access.socket, ...secrets].map(({ path }) => path), store ?? ""];
  const uses = (folders: RegExp) => paths.some((path) => folders.test(path));
  const groupLines = `# The groups that may read this server's logs.\nSupplementaryGroups=${groups.map(word).join(" ")}\n`;
  return shipped
    .replace(USUAL_CONFIG, serviceConfigOf(plan))
    .replace(/^(?:#.*\n)*SupplementaryGroups=.*\n/m, () => (groups.length > 0 ? groupLines : ""))
    .replace(/^ProtectSystem=.*/m, (line) => (store ? `${line}\nReadWritePaths=${word(store)}` : line))
    .replace(/^ProtectHome=.*/m, (line) => (uses(HOMES) ? "ProtectHome=read-only" : line))
    .replace(/^PrivateTmp=.*/m, (line) => (uses(TEMPORARY) ? SHARED_TMP : line));
}
