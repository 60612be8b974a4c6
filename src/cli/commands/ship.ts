import { ship } from "../../runtime/ship/ship.js";
import { dataFolder } from "../../util/files.js";
import { type Invocation, probesOf } from "../invocation.js";
import { kafkaOf, serviceOptions } from "../long-running.js";

export async function shipLogs(invocation: Invocation, paths: string[]): Promise<void> {
  const options = serviceOptions(invocation);
  await ship(paths, {
    ...options,
    probes: probesOf(invocation.probe ?? [], invocation),
    kafka: kafkaOf(invocation),
    state: invocation.state ?? dataFolder("dbwitness-shipper"),
  });
}
