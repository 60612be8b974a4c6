import { randomUUID } from "node:crypto";
import { hostname, userInfo } from "node:os";
import { redactStatement } from "../../parsers/redaction/secrets.js";
import { isoTime } from "../../util/time.js";
import type { SharedEngine } from "../engines/engine.js";

export const READ_TABLE = "read_rows";

/** The user of this process, or the one who ran `sudo`. A container may run with an id that has no name. */
export function currentUser(): string {
  try {
    return process.env.SUDO_USER || userInfo().username;
  } catch {
    return `uid ${process.getuid?.()}`;
  }
}

/** Records that someone reads the store. What they ask for can quote a secret. */
export function recordRead(engine: SharedEngine, command: string, server: string, detail: string): Promise<void> {
  const who = { user: currentUser(), host: hostname() };
  return engine.insertRows(READ_TABLE, [
    { time: isoTime(Date.now()), id: randomUUID(), ...who, command, server, detail: redactStatement(detail) },
  ]);
}
