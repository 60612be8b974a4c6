import type { ParserState } from "../../parsers/parser.js";
import type { ReadPosition } from "../../parsers/read-position.js";
import type { FileFingerprint } from "../files/fingerprint.js";

/**
 * Nothing marks the end of a file's last record, which may be half written. It is stored as it stands, but reading
 * resumes at its start, so that a longer version replaces it.
 */
export interface FileCheckpoint {
  fileId: number;
  path: string;
  marks: FileFingerprint;
  firstTime: number;
  lastTime: number;
  resume: ReadPosition;
  /** Where its last line ended in the file that it was collected from. */
  sourceEnd?: number;
  /** The parser at `resume`, and after the last record. */
  parser: ParserState;
  parserAtEnd: ParserState;
}
