import { parseRawJson } from "./json.js";

/** A log line as Filebeat, Fluent Bit or Vector hands it on. Its text has a character for each byte. */
export interface CollectedLine {
  text: string;
  server: string | undefined;
  file: string | undefined;
}

function firstText(fields: unknown, ...paths: string[]): string | undefined {
  const at = (path: string) =>
    path.split(".").reduce((value, name) => (value as Record<string, unknown> | null | undefined)?.[name], fields);
  return paths.map(at).find((value) => typeof value === "string");
}

/** Takes a line as it stands, or out of any of the three programs' JSON. */
export function collectedLineOf(value: Buffer): CollectedLine {
  const raw = value.toString("latin1");
  const fields = parseRawJson(raw.trimEnd());
  const server = firstText(fields, "fields.server", "server", "host.name", "host", "hostname");
  return {
    text: (firstText(fields, "message", "log") ?? raw).replace(/\r?\n$/, ""),
    server: server && Buffer.from(server, "latin1").toString(),
    file: firstText(fields, "log.file.path", "file", "path"),
  };
}
