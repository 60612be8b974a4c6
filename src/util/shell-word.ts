import { printable } from "./printable.js";

/** Text as one word of a command that is printed for someone to paste into a shell. */
export function shellWord(text: string): string {
  if (/^[\w/.:@+-]+$/.test(text)) return text;
  if (printable(text) === text) return `'${text.replaceAll("'", "'\\''")}'`;
  return `$'${printable(text.replace(/[\\']/g, "\\$&"))}'`;
}
