import type { Unwrap } from "./entry.js";

const PREFIX = /^(\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:\d\d)) (stdout|stderr) ([PF])(?: |$)/;

/** `time stream P|F text`, as Kubernetes' container runtimes write. */
export const unwrapCri: Unwrap = (line) => {
  const prefix = PREFIX.exec(line);
  return prefix
    ? { text: line.slice(prefix[0].length), timestamp: prefix[1], channel: prefix[2], partial: prefix[3] === "P" }
    : undefined;
};
