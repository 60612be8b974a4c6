import { parse } from "yaml";
import { followedFiles, type LogPlaces } from "../../rules/setup/log-places.js";
import type { LogZone } from "../../rules/setup/zone.js";
import { printable } from "../../util/printable.js";
import type { Plan, SecretSource } from "./plan.js";

const LATER = "once the server runs with the recommended options";

export const ZONE_SOURCES: Record<LogZone["source"], string> = {
  given: "as --tz gave it",
  machine: "this machine's, and the server's clock agrees with it",
  matched: "one of the zones that agree with the server's clock over the last year",
  offset: "the server's present offset, as no known zone agrees with its clock",
};

/** A value on one line, which YAML reads as text whatever is in it. */
function scalar(value: string | SecretSource): string {
  if (typeof value === "object") return "env" in value ? `{ env: ${value.env} }` : `{ file: ${scalar(value.file)} }`;
  return /^[\w/][\w/.-]*$/.test(value) && parse(value) === value ? value : printable(JSON.stringify(value));
}

function purposeOf(path: string, { audit, error }: LogPlaces): string {
  if (path === audit.now) return "the audit log";
  if (path === audit.planned) return `the audit log, ${LATER}`;
  if (path === error.now) return "the error log";
  return path === error.planned ? `the error log, ${LATER}` : "the general log";
}

function logLines({ places, facts }: Plan): string[] {
  const { binlog, journal } = places;
  const lines = [
    "paths:",
    ...followedFiles(places).map((path) => `  - ${scalar(path)} # ${purposeOf(path, places)}`),
    ...(journal ? [`journal: ${scalar(journal)} # the error log`] : []),
    ...(binlog.planned ? [`binlog: ${scalar(binlog.planned)} # the binary log${binlog.now ? "" : `, ${LATER}`}`] : []),
  ];
  if (facts.machine) return ["# Rotated files are followed too, and a file need not exist yet.", ...lines];
  // A file of the same name on this machine would be another server's.
  const note = "The logs are on the server's machine. If you mount them here, list them as this machine sees them.";
  return [note, ...lines].map((line) => `# ${line}`);
}

function probeLines({ probe }: Plan): string[] {
  return [
    ...(probe.isSystemLogin ? ["# With no user in the URL, it logs in under the name of the system user."] : []),
    `url: ${scalar(probe.url)}`,
    ...(probe.password ? [`password: ${scalar(probe.password)}`] : []),
    ...(probe.defaultsFile ? [`defaults_file: ${scalar(probe.defaultsFile)}`] : []),
    "# Your policy. With one, a probe fails when less is audited.",
    "# expect_events: [CONNECT, QUERY]",
    "# allow_excluded: [backup]",
  ];
}

function alertLines({ routes }: Plan): string[] {
  const linesOf = (each: Plan["routes"]) => [
    "alerts:",
    "  routes:",
    ...each.flatMap(({ name, type, url, secret }) => [
      `    - name: ${scalar(name)}`,
      `      type: ${type}`,
      `      url: ${scalar(url)}`,
      ...(secret ? [`      secret: ${scalar(secret)}`] : []),
      "      severity: medium # and above",
    ]),
  ];
  if (routes.length > 0) return linesOf(routes);
  const example = { name: "on-call", type: "webhook", url: "https://example.org/hook", secret: undefined } as const;
  return linesOf([example]).map((line) => `# ${line}`);
}

export function configText(plan: Plan): string {
  const { server, zone, store } = plan;
  const indented = (depth: number, lines: string[]) => lines.map((line) => " ".repeat(depth) + line);
  return [
    "# Written by dbwitness init. After a change, run: dbwitness config check FILE",
    "",
    "# A folder, or a ClickHouse server's URL. By default it is ~/.local/share/dbwitness, and /var/lib/dbwitness under",
    "# the systemd unit.",
    store ? `store: ${scalar(store.location)}` : "# store: /var/lib/dbwitness",
    ...(store?.password ? [`store_password: ${scalar(store.password)}`] : []),
    "",
    "servers:",
    `  - name: ${scalar(server)}`,
    `    # The zone of the logs: ${ZONE_SOURCES[zone.source]}.`,
    `    tz: ${scalar(zone.name)}`,
    ...indented(4, logLines(plan)),
    "    # It asks the server every 30 seconds whether it audits, and only reads.",
    "    probe:",
    ...indented(6, probeLines(plan)),
    "",
    "# Where alerts go: webhook, slack or alertmanager. Try them with: dbwitness alerts test FILE",
    ...alertLines(plan),
    "",
    "# Records are kept for ever, unless you say otherwise.",
    "# retention: { all: 7y, general: 90d }",
    "",
  ].join("\n");
}
