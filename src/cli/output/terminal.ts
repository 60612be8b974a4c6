import { once } from "node:events";

export async function print(text: string): Promise<void> {
  if (!process.stdout.write(text)) await once(process.stdout, "drain");
}

const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
export type Colour = keyof typeof COLOURS;

export function paint(colour: Colour | undefined, text: string): string {
  return colour && process.stdout.isTTY && process.stdout.hasColors() ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

/** The terminal's width, or no limit in a pipe. */
export function lineWidth(): number {
  return process.stdout.isTTY && process.stdout.columns > 0 ? process.stdout.columns : Infinity;
}

/** Breaks text at spaces. Lines after the first begin with `indent`, and the first is taken to begin as far in. */
export function wrap(text: string, indent: number, width = lineWidth()): string {
  const room = Math.max(width - indent, 20);
  const lines = [""];
  for (const word of text.split(" ")) {
    const line = lines.pop() ?? "";
    lines.push(...(line && line.length + 1 + word.length > room ? [line, word] : [line ? `${line} ${word}` : word]));
  }
  return lines.join(`\n${" ".repeat(indent)}`);
}

export const EXIT = { success: 0, checkFailed: 1, error: 2 } as const;
