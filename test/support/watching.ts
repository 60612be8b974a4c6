import { appendFileSync, existsSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, vi } from "vitest";
import { Store } from "../../src/index.js";
import { dateAt, textOf } from "./lines.js";
import { useScratch } from "./scratch.js";
import { Watcher } from "./watcher.mjs";

export const eventually = (check) => vi.waitFor(check, { timeout: 30_000, interval: 100 });

/** The present, in the seconds of `lines.ts`. */
export const now = () => Math.floor((Date.now() - +dateAt(0)) / 1000);

/** Rotates as the audit plugin does. */
export function rotate(path, rotations) {
  rmSync(`${path}.${rotations}`, { force: true });
  for (let age = rotations - 1; age >= 0; age--) {
    const name = age === 0 ? path : `${path}.${age}`;
    if (existsSync(name)) renameSync(name, `${path}.${age + 1}`);
  }
  writeFileSync(path, "");
}

/** Gives each test a folder of logs and a store, and ends the watchers that it starts. */
export function useWatching() {
  const { folder } = useScratch();
  const watchers = [];
  afterEach(() => Promise.all(watchers.splice(0).map((watcher) => watcher.stop("SIGKILL"))));

  const site = (files = {}, storeName = "store") => {
    const [logs, location] = [folder(files), join(folder(), storeName)];
    const launch = (words = [logs], options = {}) => {
      watchers.push(new Watcher([...words, "--store", location], options));
      return watchers.at(-1);
    };
    const read = async (question) => {
      const store = new Store(location);
      return question(store).finally(() => store.close());
    };
    return {
      logs,
      location,
      launch,
      read,
      path: (name) => join(logs, name),
      write: (name, ...lines) => appendFileSync(join(logs, name), textOf(lines)),
      watch: (words, options) => launch(words, options).started(),
      findings: () => read((store) => store.findings()),
      texts: async () =>
        (await read((store) => store.query("SELECT text FROM events ORDER BY time, file_id, offset"))).map(
          ({ text }) => text,
        ),
    };
  };
  return { site, folder };
}
