import type { Zone } from "luxon";
import type { ComponentChildren } from "preact";
import type { Severity } from "../../model/results.js";
import { localTime } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import { isoTime, secondOf } from "../../util/time.js";
import type { Line } from "./checks.js";

// What the report's sections and the local page share. The renderer escapes all text, so nothing from a log can become markup.

/** Text from a log, with its control characters shown, and cut to a length. */
export function shown(text: string, longest = 240): string {
  const characters = [...printable(text.slice(0, 2 * longest))];
  return characters.length > longest ? `${characters.slice(0, longest).join("")}…` : characters.join("");
}

export function clockTime(time: number, zone: Zone): string {
  return localTime(isoTime(secondOf(time)), zone);
}

export function Section({ id, title, children }: { id: string; title: string; children: ComponentChildren }) {
  return (
    <section id={id}>
      <h2>{title}</h2>
      {children}
    </section>
  );
}

type TableProps = { kind: string; headings: readonly string[]; children: ComponentChildren };

export function Table({ kind, headings, children }: TableProps) {
  return (
    <div class="scroll">
      <table class={kind}>
        <thead>
          <tr>
            {headings.map((heading) => (
              <th key={heading} scope="col">
                {heading}
              </th>
            ))}
          </tr>
        </thead>
        <tbody>{children}</tbody>
      </table>
    </div>
  );
}

export function SeverityTag({ severity }: { severity: Severity }) {
  return <b class={severity}>{severity}</b>;
}

type LinesProps = { lines: readonly Line[]; zone: Zone; hrefOf?(line: Line): string | undefined };

export function Lines({ lines, zone, hrefOf }: LinesProps) {
  if (lines.length === 0) return null;
  return (
    <ul class="lines">
      {lines.map((line) => {
        const { time, log, file, offset, text } = line;
        const [when, href] = [`${localTime(time, zone)} ${log}`, hrefOf?.(line)];
        return (
          <li key={`${log} ${offset}`}>
            <span>{href ? <a href={href}>{when}</a> : when}</span>
            <code>{shown(text)}</code>
            {file && <small>{`${shown(file.split("/").at(-1) ?? "", 60)}, byte ${offset}`}</small>}
          </li>
        );
      })}
    </ul>
  );
}
