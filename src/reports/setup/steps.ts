import { dirname } from "node:path";
import { SERVICE_USER } from "../../model/setup.js";
import { shellWord } from "../../util/shell-word.js";
import { grantsText, needsOwnAccount } from "./grants-text.js";
import { optionFileText } from "./option-file-text.js";
import { type Plan, variablesOf } from "./plan.js";
import { ownStoreFolderOf, serviceConfigOf, unitText } from "./unit-text.js";

const UNIT_FILE = "/etc/systemd/system/dbwitness.service";

/** Something for the user to do. `text` is to be saved as `file`, or else to be run. */
export interface Step {
  name: string;
  detail: string;
  file?: string;
  text: string;
}

function optionStep({ facts: { machine }, options }: Plan): Step {
  const at = machine?.optionsAt;
  const file = at?.isNew ? at.path : undefined;
  const where = file ? `Save this as ${file}` : `Add this to the end of ${at?.path ?? "the server's option file"}`;
  const restart = machine?.unit ? `run: systemctl restart ${shellWord(machine.unit)}` : "restart MariaDB.";
  const detail = options.some(({ adds }) => adds)
    ? `${where}, and then ${restart}`
    : `The server runs with these options already. ${where}, unless its option files have them too: a restart undoes a SET GLOBAL.`;
  return { name: "option-file", detail, file, text: optionFileText(options) };
}

function grantsStep(plan: Plan): Step {
  const { probe, facts } = plan;
  const change = probe.socket
    ? "take the user out of the probe's url, and remove its password or defaults_file"
    : "put this account into the probe's url, and give it this password";
  const detail = !needsOwnAccount(plan)
    ? "These are all the grants that the probe's account needs. Run them as an administrator of MariaDB."
    : probe.isSystemLogin
      ? "Give the service an account with the least grants. It needs no password. Run this in the mariadb client."
      : `The config file logs in as ${facts.account.user}, who may do far more than a probe needs. Run this in the mariadb client. For the service, then ${change}.`;
  return { name: "grants", detail, text: grantsText(plan) };
}

function trialStep(plan: Plan): Step {
  const config = shellWord(plan.out ?? serviceConfigOf(plan));
  const variables = variablesOf(plan).map(([name, holds]) => `${name} to ${holds}`);
  const detail = [
    plan.out === undefined ? `Save the config file as ${config}.` : [],
    variables.length > 0 ? `The config file holds no password, so first set ${variables.join(", and ")}.` : [],
    plan.routes.length > 0 ? [] : "The config file has no route for alerts yet, so first fill in alerts at its end.",
    "Send a test alert, and watch the server. That prints the address of the local page. Ctrl-C ends it.",
  ];
  const text = `dbwitness alerts test ${config}\ndbwitness watch --config ${config} --ui\n`;
  return { name: "try", detail: detail.flat().join(" "), text };
}

function startStep(plan: Plan): Step {
  const [config, store] = [serviceConfigOf(plan), ownStoreFolderOf(plan)];
  const names = variablesOf(plan).map(([name]) => name);
  const commands = [
    `useradd --system --user-group ${SERVICE_USER}`,
    ...(plan.out === undefined || plan.out === config
      ? [`chgrp ${SERVICE_USER} ${config}`, `chmod 640 ${config}`]
      : [`mkdir -p ${dirname(config)}`, `install -b -m 640 -g ${SERVICE_USER} ${shellWord(plan.out)} ${config}`]),
    ...(store ? [`mkdir -p ${shellWord(store)}`, `chown -R ${SERVICE_USER}: ${shellWord(store)}`] : []),
    "systemctl daemon-reload",
    "systemctl enable --now dbwitness",
  ];
  const detail = [
    names.length > 0 ? `Set ${names.join(" and ")} in /etc/dbwitness/environment, which only root should read.` : [],
    "Start the service, as root. It looks for node and dbwitness in /usr/local/bin and /usr/bin.",
  ];
  return { name: "start", detail: detail.flat().join(" "), text: `${commands.join("\n")}\n` };
}

export function stepsOf(plan: Plan, shippedUnit: string): Step[] {
  const detail = `To keep it running, save this as ${UNIT_FILE}.`;
  const unit = { name: "unit", detail, file: UNIT_FILE, text: unitText(shippedUnit, plan) };
  return [optionStep(plan), trialStep(plan), grantsStep(plan), unit, startStep(plan)];
}
