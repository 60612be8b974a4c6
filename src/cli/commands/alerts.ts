import { hostname } from "node:os";
import { sendTestAlert, type TestResult } from "../../sinks/alerts/test-alert.js";
import { UserError } from "../../util/errors.js";
import { printable } from "../../util/printable.js";
import type { Invocation } from "../invocation.js";
import { printRows } from "../output/formats.js";
import { EXIT, paint, print } from "../output/terminal.js";
import { routesOf } from "../routes.js";

function describeResult({ route, accepted, error }: TestResult): string {
  const outcome = accepted
    ? paint("green", "accepted the test alert")
    : paint("red", `FAILED: ${printable(`${error}`)}`);
  return `${printable(route)}: ${outcome}\n`;
}

export async function testAlerts(invocation: Invocation): Promise<void> {
  const { configFile, format } = invocation;
  const routes = [...(configFile?.alerting().routes ?? []), ...routesOf(invocation)];
  if (routes.length === 0)
    throw new UserError(
      "There is no route to test. Give a config file that has alerts.routes, or --webhook, --slack or --alertmanager.",
    );
  const servers = configFile?.servers ?? [];
  const results = await Promise.all(
    routes.map((route) => {
      // A receiver may route by server and labels, so these are real ones.
      const server = route.servers?.[0] ?? servers[0]?.name ?? invocation.server ?? hostname();
      return sendTestAlert(route, server, servers.find(({ name }) => name === server)?.labels ?? {});
    }),
  );
  if (results.some(({ accepted }) => !accepted)) process.exitCode = EXIT.checkFailed;
  if (format === "table") await print(results.map(describeResult).join(""));
  else await printRows(results, ["route", "type", "accepted", "error"], invocation);
}
