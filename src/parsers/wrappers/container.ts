import type { Unwrap } from "./entry.js";

const HEAD = /^(\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:\d\d)) (stdout|stderr) ([PF])(?: |$)/;

/** `time stream P|F text`, as Kubernetes' container runtimes write. */
export const unwrapCri: Unwrap = (line) => {
  const head = HEAD.exec(line);
  return head
    ? { text: line.slice(head[0].length), stamp: head[1], channel: head[2], partial: head[3] === "P" }
    : undefined;
};

const PRINTED =
  /^(?:([\w.-]{1,128}) +\|(?: |$))?(?:(\d{4}-\d\d-\d\dT[\d:]{8}\.(?:\d{9}|\d{3})(?:Z|[+-]\d\d:\d\d))(?: |$))?/;

/** What `docker compose logs` prints, `docker logs` or `kubectl logs` with `--timestamps`, and CloudWatch's export to S3. */
export const unwrapPrinted: Unwrap = (line) => {
  const [head, service, stamp] = PRINTED.exec(line) ?? [];
  return head
    ? { text: line.slice(head.length), stamp, origin: service, mayBeForeign: service !== undefined }
    : undefined;
};
