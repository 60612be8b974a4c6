import type { Span } from "../util/time.js";

/** Something that is not as it was signed. */
export interface Problem {
  /**
   * `changed`, `deleted` and `inserted` are of records; `chain` is a chain entry that is damaged or missing; `key` is a signer
   * that is not trusted; `answers` is findings, coverage or transactions; `file` is a log file or one of a bundle; `schema`
   * is a table or a view; `state` is what a writer has saved, such as state events; `countersigned` is a probe, a mute or
   * the like; `damaged` is a part that cannot be read.
   */
  kind:
    | "changed"
    | "deleted"
    | "inserted"
    | "chain"
    | "key"
    | "answers"
    | "file"
    | "schema"
    | "state"
    | "countersigned"
    | "damaged";
  server: string;
  log: string;
  /** The times of the records that it puts in doubt, where they are known. */
  span?: Span;
  /** The first and the last offset that it puts in doubt. */
  place?: { fileId: number; file: string; first: number; last: number };
  detail: string;
}

/** One scheduled check of one server's records. */
export interface Verification {
  time: number;
  problems: Problem[];
}

export function brokenResults(server: string, span?: Span): Problem {
  // This text is stored and compared, so it must not change.
  const detail = "answers were edited whose records retention has dropped, so they cannot be worked out again";
  return { kind: "answers", server, log: "", span, detail };
}
