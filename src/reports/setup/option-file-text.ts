import type { ServerOption } from "../../rules/setup/options.js";
import { printable } from "../../util/printable.js";

const ESCAPES: Record<string, string> = { "\\": "\\\\", '"': '\\"', "\n": "\\n", "\r": "\\r", "\t": "\\t" };

export function optionLine({ name, value }: ServerOption): string {
  const escaped = value.replace(/[\\"\n\r\t]/g, (character) => ESCAPES[character] ?? "");
  const line = `${name} = ${/^[\w/.,-]+$/.test(value) ? value : `"${escaped}"`}`;
  // An option file has no escape for other control characters, and a terminal must not get them.
  return printable(line) === line ? line : `# Set this by hand, as it cannot be printed: ${printable(line)}`;
}

export function optionFileText(options: readonly ServerOption[]): string {
  return `${["[mariadb]", ...options.map(optionLine)].join("\n")}\n`;
}
