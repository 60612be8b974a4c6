import type { Client } from "../../model/record.js";

/** What a wrapper holds: mostly one line of a log. All its text has a character for each byte. */
export interface Entry {
  /** Without the last line break. */
  text: string;
  /** The machine that it came from, where a file can hold several. */
  origin?: string;
  /** Entries of one channel, such as a program's tag or a container's stream, continue each other. */
  channel?: string;
  /** The channel may be some other program's. */
  mayBeForeign?: boolean;
  /** The wrapper's own time, for a record that has none. */
  timestamp?: string;
  /** The line goes on in the channel's next entry. */
  partial?: boolean;
  /** Where the line was in the file that it was collected from. */
  sourceOffset?: number;
  /** The wrapper had a line here, and left its text out. */
  omitted?: boolean;
  client?: Client;
  /** The process that wrote it. */
  pid?: string;
  /** Where only an event's first line has a prefix: whether this is a further line, which belongs with the entry before. */
  continues?: boolean;
  /** It is the wrapper's own word about the channel, and no line of a log. */
  isRemark?: boolean;
}

/** What the user has said, or the file has shown, of what its lines leave open. */
export interface ReadingHints {
  /** Timestamps without a year lie in the year that begins at this time. */
  yearFrom?: number;
  /** The `server_audit_timestamp_format`. */
  timestampFormat?: string;
  /** All that systemd and the journal say here is about the server's unit, whatever its name. */
  isOneUnit?: boolean;
}

/** Reads one line. Returns undefined if it is not of this wrapper, and null if it holds nothing for us. */
export type Unwrap = (line: string, hints: ReadingHints) => Entry | null | undefined;

/** An entry, and the bytes that it was made from. */
export interface Located extends Entry {
  start: number;
  end: number;
  /** How far past `start` its record's offset lies, if it is a copy of a message. */
  within?: number;
  /** What it stands for, if it is syslog's count of repeats. A client can write such a line too. */
  copies?: Located[];
}
