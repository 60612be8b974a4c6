// Prints docs/queries.md from the queries themselves. Usage: npm run docs
import { describeEvidence } from "../dist/index.js";

const rows = describeEvidence().map(({ name, description, parameters, controls }) => {
  const flags = Object.entries(parameters).map(
    ([flag, use]) => `\`--${flag}\`${use === "required" ? " (required)" : ""}`,
  );
  return `| \`${name}\` | ${description} | ${flags.join(", ")} | ${controls.join(", ")} |`;
});
console.log(`# Named queries

<!-- Written by npm run docs, from src/reading/evidence. -->

[\`dbwitness evidence NAME\`](evidence.md#named-queries) runs one.

| Query | Gives | Also takes | Controls |
| --- | --- | --- | --- |
${rows.join("\n")}`);
