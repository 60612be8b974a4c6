import { randomUUID } from "node:crypto";
import { hostname } from "node:os";
import { redactStatement } from "../../parsers/redaction/secrets.js";
import { currentUser } from "../../util/process-identity.js";
import { isoTime } from "../../util/time.js";
import type { SharedEngine } from "../engines/engine.js";

export const READ_TABLE = "read_rows";

/** Records that someone reads the store. What they ask for can quote a secret. */
export function recordRead(engine: SharedEngine, command: string, server: string, detail: string): Promise<void> {
  const who = { user: currentUser(), host: hostname() };
  return engine.insertRows(READ_TABLE, [
    { time: isoTime(Date.now()), id: randomUUID(), ...who, command, server, detail: redactStatement(detail) },
  ]);
}
