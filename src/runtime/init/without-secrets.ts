import { resolve } from "node:path";
import { type LiveTarget, type Login, parsedUrl, systemUser } from "../../ingest/live/login.js";
import type { Plan, PlannedProbe, PlannedRoute, SecretSource } from "../../reports/setup/plan.js";
import type { Route } from "../../sinks/alerts/alert.js";
import { UserError } from "../../util/errors.js";

// The config file names where each password is, and its paths hold in any working folder.

const PATH_PARAMETERS = ["socket", "ca", "cert", "key"];

function passwordSource(url: URL, password: string | undefined): SecretSource | undefined {
  if (!password) return undefined;
  if (url.password || process.env.DBWITNESS_PASSWORD) return { env: "DBWITNESS_PASSWORD" };
  return process.env.MYSQL_PWD === password ? { env: "MYSQL_PWD" } : undefined;
}

/** The probe that logs in as `init` did. */
export function plannedProbe(target: LiveTarget, { config }: Login): PlannedProbe {
  const url = parsedUrl(target.url);
  const password = passwordSource(url, config.password);
  const socket = config.socketPath && resolve(config.socketPath);
  const defaultsFile = target.optionFile && resolve(target.optionFile);
  const isSystemLogin = Boolean(socket) && !config.password && !defaultsFile && config.user === systemUser();
  url.password = "";
  if (isSystemLogin) url.username = "";
  url.search = [...url.searchParams]
    .map(([name, value]) => [name, value && PATH_PARAMETERS.includes(name) ? resolve(value) : value] as const)
    .map(([name, value]) => `${name}=${encodeURIComponent(value).replaceAll("%2F", "/")}`)
    .join("&");
  return { url: url.href, password, defaultsFile, socket, isSystemLogin };
}

/** The files that a probe and the routes read their secrets from. */
export function secretFilesOf({ url, defaultsFile }: PlannedProbe, routes: readonly PlannedRoute[]): string[] {
  const { searchParams } = new URL(url);
  const keys = routes.map(({ secret }) => secret && "file" in secret && secret.file);
  return [defaultsFile, ...["ca", "cert", "key"].map((name) => searchParams.get(name)), ...keys].flatMap(
    (path) => path || [],
  );
}

/** `secretFile` has the key that signs webhooks, unless the environment does. */
export function plannedRoutes(routes: readonly Route[], secretFile: string | undefined): PlannedRoute[] {
  const key = secretFile === undefined ? { env: "DBWITNESS_WEBHOOK_SECRET" } : { file: resolve(secretFile) };
  return routes.map(({ name: flag, type, url, secret }) => {
    const name = flag.replace(/^--/, "").replace(" ", "-");
    const variable = { env: `DBWITNESS_${name.toUpperCase().replace("-", "_")}_URL` };
    const { username, password } = new URL(url);
    return {
      name,
      type,
      url: username || password ? variable : url,
      secret: secret && type === "webhook" ? key : undefined,
    };
  });
}

export function plannedStore(location: string | undefined): Plan["store"] {
  if (location === undefined) return undefined;
  if (!location.includes("://")) return { location: resolve(location), password: undefined };
  if (!URL.canParse(location)) throw new UserError("--store is neither a folder nor a valid URL.");
  const url = new URL(location);
  const hasPassword = url.password !== "" || url.searchParams.has("password");
  url.password = "";
  url.searchParams.delete("password");
  return { location: url.href, password: hasPassword ? { env: "DBWITNESS_STORE_PASSWORD" } : undefined };
}
