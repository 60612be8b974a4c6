import { spawn } from "node:child_process";
import { once } from "node:events";
import { fileURLToPath } from "node:url";

/** Starts the stand-in for a ClickHouse server in a process of its own, which ends with this one. */
export async function startFront(folder) {
  const front = spawn(process.execPath, [fileURLToPath(new URL("clickhouse-front.mjs", import.meta.url)), folder], {
    stdio: ["pipe", "pipe", "inherit"],
  });
  const port = Number((await once(front.stdout, "data"))[0]);
  return {
    pid: front.pid,
    origin: `http://127.0.0.1:${port}`,
    urlOf: (database) => `http://writer:${encodeURIComponent("s3cret/+")}@127.0.0.1:${port}/${database}`,
    /** For each coming request: `unavailable`, `late`, `lost`, `broken`, or null. Returns those that were not used. */
    inject: async (faults) =>
      (await fetch(`http://127.0.0.1:${port}/faults`, { method: "POST", body: JSON.stringify(faults) })).json(),
    async stop() {
      front.kill("SIGKILL");
      await once(front, "exit");
    },
  };
}
