import type { ServerFacts } from "../../model/setup.js";
import type { Access } from "../../rules/setup/access.js";
import type { LogPlaces } from "../../rules/setup/log-places.js";
import type { ServerOption } from "../../rules/setup/options.js";
import type { LogZone } from "../../rules/setup/zone.js";
import type { Route } from "../../sinks/alerts/alert.js";

/** A secret as the config file names it. */
export type SecretSource = { env: string } | { file: string };

export interface PlannedProbe {
  /** It has no password. */
  url: string;
  password: SecretSource | undefined;
  defaultsFile: string | undefined;
  socket: string | undefined;
  /** The URL names no user, so each system user logs in under its own name. */
  isSystemLogin: boolean;
}

export interface PlannedRoute extends Pick<Route, "name" | "type"> {
  url: string | SecretSource;
  secret: SecretSource | undefined;
}

/** All that `init` has found and decided. Each text that it writes or prints follows from this. */
export interface Plan {
  server: string;
  facts: ServerFacts;
  places: LogPlaces;
  options: ServerOption[];
  zone: LogZone;
  access: Access;
  probe: PlannedProbe;
  routes: PlannedRoute[];
  store: { location: string; password: SecretSource | undefined } | undefined;
  /** The config file's whole path. Undefined if it goes to stdout. */
  out: string | undefined;
}

/** The environment variables that the config file needs, each with what it must hold. */
export function variablesOf({ probe, routes, store }: Plan): [name: string, holds: string][] {
  const secrets: [SecretSource | string | undefined, string][] = [
    [probe.password, "the password for MariaDB"],
    [store?.password, "the store's password"],
    ...routes.map(({ url, name }): [SecretSource | string, string] => [url, `the URL of the route ${name}`]),
    [routes.find(({ secret }) => secret)?.secret, "the key that signs alerts"],
  ];
  return secrets.flatMap(([source, holds]) =>
    typeof source === "object" && "env" in source ? [[source.env, holds]] : [],
  );
}
