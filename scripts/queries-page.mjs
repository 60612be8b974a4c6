// Prints docs/reference/queries.md from the queries themselves. Usage: npm run docs
import { describeEvidence } from "../dist/index.js";

const rows = describeEvidence().map(({ name, description, parameters, controls }) => {
  const flags = Object.entries(parameters).map(
    ([flag, use]) => `\`--${flag}\`${use === "required" ? " (required)" : ""}`,
  );
  return `| \`${name}\` | ${description} | ${flags.join(", ")} | ${controls.join(", ")} |`;
});
console.log(`# Named queries

<!-- Written by npm run docs, from src/reports/evidence. -->

Find the query that answers an auditor's question. [\`dbwitness evidence NAME\`](evidence.md#named-queries) runs it.

| Query | Gives | Also takes | Controls |
| --- | --- | --- | --- |
${rows.join("\n")}`);
