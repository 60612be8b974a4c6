import { ship } from "../../runtime/ship/ship.js";
import { dataFolder } from "../../util/data-folder.js";
import type { Flags } from "../flags.js";
import { kafkaOf, longRunning } from "../long-running.js";

export async function shipLogs(paths: string[], flags: Flags): Promise<void> {
  const { invocation, options } = await longRunning(flags);
  await ship(paths, {
    ...options,
    kafka: kafkaOf(invocation),
    state: invocation.state ?? dataFolder("dbwitness-shipper"),
  });
}
