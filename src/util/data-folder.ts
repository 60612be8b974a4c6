import { homedir } from "node:os";
import { join } from "node:path";

/** A folder among this user's data. */
export function dataFolder(name: string): string {
  return join(process.env.XDG_DATA_HOME || join(homedir(), ".local", "share"), name);
}
