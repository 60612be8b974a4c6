import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { type ClientOption, clientOptionsIn, type Include } from "../../parsers/option-file.js";
import { UserError } from "../../util/errors.js";
import { cannotRead } from "../files/file-errors.js";

/** In the order in which the server and the client read them. */
export const SYSTEM_OPTION_FILES = ["/etc/my.cnf", "/etc/mysql/my.cnf"];

/** Files that include each other would never end. */
const MOST_FILES = 200;

async function pathsOf({ include, isFolder }: Include): Promise<string[]> {
  if (!isFolder) return [include];
  const names = await readdir(include).catch(() => []);
  return names
    .filter((name) => name.endsWith(".cnf"))
    .sort()
    .map((name) => join(include, name));
}

/** The client's options in a file and in those that it includes, in order. `groups` names other groups to read. */
export async function readClientOptions(path: string, groups?: Set<string>): Promise<ClientOption[]> {
  const options: ClientOption[] = [];
  let files = 0;
  const take = async (text: string): Promise<void> => {
    if (++files > MOST_FILES)
      throw new UserError(`${path} includes more than ${MOST_FILES} files. Check that none includes itself.`);
    for (const line of clientOptionsIn(text, groups)) {
      if ("name" in line) options.push(line);
      // The client, too, passes over an included file that it cannot read. Some are only for the server's user.
      else for (const included of await pathsOf(line)) await take(await readFile(included, "utf8").catch(() => ""));
    }
  };
  await take(await readFile(path, "utf8").catch(cannotRead(path)));
  return options;
}
