import { stringify } from "yaml";
import { access } from "./access.js";
import { alerts } from "./alerts.js";
import { coverage } from "./coverage.js";
import { pipeline } from "./pipeline.js";
import { transactions } from "./transactions.js";

/** Each generated file's text, by its path in dashboards/. */
export function generatedFiles(): Record<string, string> {
  const boards = Object.entries({ coverage, access, transactions, pipeline }).map(([name, builder]) => {
    const built = builder.build();
    const panels = built.panels?.map((panel, at) => ({ ...panel, id: at + 1 }));
    return [`json/${name}.json`, `${JSON.stringify({ ...built, panels }, null, 2)}\n`];
  });
  const rules = stringify(alerts, { aliasDuplicateObjects: false, lineWidth: 0 });
  return {
    ...Object.fromEntries(boards),
    "provisioning/alerting/dbwitness.yaml": `# Written by npm run dashboards.\n${rules}`,
  };
}
