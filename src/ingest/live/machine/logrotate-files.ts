import { readdir, readFile, stat } from "node:fs/promises";
import { dirname, join, resolve } from "node:path";
import type { MachineFacts } from "../../../model/setup.js";
import { isReadByLogrotate, logrotateItemsIn } from "../../../parsers/logrotate.js";
import { systemCodeOf } from "../../../util/errors.js";
import { cannotRead } from "../../files/file-errors.js";

const USUAL_CONFIG = ["/etc/logrotate.conf", "/etc/logrotate.d"];

type Logrotate = Pick<MachineFacts, "logrotate" | "unreadLogrotate">;

/** Reads logrotate's config with all that it includes. `config` is a file or a folder. */
export async function readLogrotate(config: string | undefined): Promise<Logrotate> {
  const found: Logrotate = { logrotate: [], unreadLogrotate: [] };
  const [seen, defaults] = [new Set<string>(), { truncates: false }];
  const take = async (path: string): Promise<void> => {
    if (seen.has(path)) return;
    seen.add(path);
    try {
      const stats = await stat(path);
      if (stats.isDirectory())
        for (const name of (await readdir(path)).filter(isReadByLogrotate).sort()) await take(join(path, name));
      if (!stats.isFile()) return;
      for (const item of logrotateItemsIn(await readFile(path, "utf8"), path, defaults))
        if ("include" in item) await take(resolve(dirname(path), item.include));
        else found.logrotate.push(item);
    } catch (error) {
      if (systemCodeOf(error) !== "ENOENT") found.unreadLogrotate.push(path);
    }
  };
  if (config !== undefined) await stat(config).catch(cannotRead(config));
  for (const path of config === undefined ? USUAL_CONFIG : [resolve(config)]) await take(path);
  return found;
}
