import type { Unwrap } from "./entry.js";

const HEAD = /^(\d{4}-\d\d-\d\dT[\d:.]{8,18}(?:Z|[+-]\d\d:\d\d)) (stdout|stderr) ([PF])(?: |$)/;

/** `time stream P|F text`, as Kubernetes' container runtimes write. */
export const unwrapCri: Unwrap = (line) => {
  const head = HEAD.exec(line);
  return head
    ? { text: line.slice(head[0].length), stamp: head[1], channel: head[2], partial: head[3] === "P" }
    : undefined;
};
