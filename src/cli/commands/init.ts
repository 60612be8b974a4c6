import { configText } from "../../reports/setup/config-text.js";
import { summaryOf } from "../../reports/setup/summary.js";
import { planSetup, writeNewConfig } from "../../runtime/init/init.js";
import type { Invocation } from "../invocation.js";
import { printRows } from "../output/formats.js";
import { describeSetup, SETUP_FIELDS, setupRows } from "../output/setup.js";
import { print } from "../output/terminal.js";
import { routesOf } from "../routes.js";
import { readShippedUnit } from "../shipped-unit.js";

export async function init(invocation: Invocation, url: string | undefined): Promise<void> {
  const plan = await planSetup({
    ...invocation,
    url,
    routes: routesOf(invocation),
    zone: invocation.tz === undefined ? undefined : invocation.zone,
    out: invocation.out === "-" ? undefined : invocation.out,
  });
  const [config, summary] = [configText(plan), summaryOf(plan, await readShippedUnit())];
  if (plan.out !== undefined) await writeNewConfig(plan.out, config);
  if (invocation.format !== "table") return printRows(setupRows(summary, plan.out, config), SETUP_FIELDS, invocation);
  if (plan.out !== undefined) return print(describeSetup(summary));
  process.stderr.write(describeSetup(summary));
  await print(config);
}
