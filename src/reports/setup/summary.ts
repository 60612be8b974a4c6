import type { Pitfall } from "../../model/setup.js";
import { accessPitfalls } from "../../rules/setup/access.js";
import { pitfallsOf } from "../../rules/setup/pitfalls.js";
import { type Proof, proofsOf } from "../../rules/setup/proofs.js";
import { ZONE_SOURCES } from "./config-text.js";
import { optionLine } from "./option-file-text.js";
import type { Plan } from "./plan.js";
import { type Step, stepsOf } from "./steps.js";

/** All that `init` tells the user. */
export interface Summary {
  facts: { name: string; detail: string }[];
  proofs: Proof[];
  changes: { name: string; text: string; detail: string }[];
  pitfalls: Pitfall[];
  steps: Step[];
}

function factsOf({ server, facts: { snapshot, account }, probe, zone, out }: Plan): Summary["facts"] {
  const { plugin, variables, filters } = snapshot;
  const kind = `${filters ? "Enterprise Audit" : "community"} (${plugin?.library})`;
  const facts = {
    server: `${server}, MariaDB ${variables.version?.replace(/-MariaDB.*/, "")}`,
    login: `${account.user}@${account.host} at ${probe.socket ?? probe.url}`,
    plugin: plugin ? `${kind}, logging ${variables.server_audit_logging ?? "OFF"}` : "not loaded",
    zone: `${zone.name}, ${ZONE_SOURCES[zone.source]}`,
    config: out ?? "printed, and not saved",
  };
  return Object.entries(facts).map(([name, detail]) => ({ name, detail }));
}

export function summaryOf(plan: Plan, shippedUnit: string): Summary {
  const { facts, places, options, zone, access } = plan;
  return {
    facts: factsOf(plan),
    proofs: proofsOf(facts, places),
    changes: options.flatMap((each) =>
      each.adds ? { name: each.name, text: optionLine(each), detail: each.adds } : [],
    ),
    pitfalls: [...pitfallsOf(facts, places, options, zone), ...accessPitfalls(access)],
    steps: stepsOf(plan, shippedUnit),
  };
}
