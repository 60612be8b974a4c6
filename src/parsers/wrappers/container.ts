import type { Unwrap } from "./entry.js";

const PREFIX = /^(\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:\d\d)) (stdout|stderr) ([PF])(?: |$)/;

/** `time stream P|F text`, as Kubernetes' container runtimes write. */
export const unwrapCri: Unwrap = (line) => {
  const prefix = PREFIX.exec(line);
  return prefix
    ? { text: line.slice(prefix[0].length), timestamp: prefix[1], channel: prefix[2], partial: prefix[3] === "P" }
    : undefined;
};

const PRINTED =
  /^(?:([\w.-]{1,128}) +\|(?: |$))?(?:(\d{4}-\d\d-\d\dT[\d:]{8}\.(?:\d{9}|\d{3})(?:Z|[+-]\d\d:\d\d))(?: |$))?/;

/** What `docker compose logs` prints, `docker logs` or `kubectl logs` with `--timestamps`, and CloudWatch's export to S3. */
export const unwrapPrinted: Unwrap = (line) => {
  const [prefix, service, timestamp] = PRINTED.exec(line) ?? [];
  return prefix
    ? { text: line.slice(prefix.length), timestamp, origin: service, mayBeForeign: service !== undefined }
    : undefined;
};
