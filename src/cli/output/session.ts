import type { Zone } from "luxon";
import { errorName } from "../../model/error-name.js";
import type { SessionStep } from "../../reports/session.js";
import { groupBy } from "../../util/collections.js";
import { localTime } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import { describeDuration, SECOND } from "../../util/time.js";
import { accountOf } from "../../util/wording.js";
import { paint } from "./terminal.js";

/** Whole-second timestamps can put a second between two statements that had none. */
const LEAST_IDLE_SECONDS = 2;
const MARGIN = " ".repeat("2026-10-01 14:30:00".length);

function linesOf(step: SessionStep, previous: SessionStep | undefined, zone: Zone): string[] {
  const { time, idle_seconds: idle, operation, text, retcode, in_transaction: open } = step;
  const wasOpen = previous?.in_transaction ?? false;
  const pause = `idle for ${describeDuration(idle * SECOND)}${wasOpen ? ", with its transaction open" : ""}`;
  const event =
    operation === "CONNECT"
      ? `connects as ${accountOf(step)}`
      : `disconnects${wasOpen ? " without COMMIT or ROLLBACK" : ""}`;
  const what = operation === "QUERY" ? printable(text) : paint(wasOpen ? "red" : "dim", printable(event));
  const result = retcode ? paint("red", `  [${errorName(retcode) || retcode}]`) : "";
  return [
    ...(operation === "CONNECT" && previous ? [""] : []),
    ...(idle >= LEAST_IDLE_SECONDS
      ? [`${MARGIN} ${wasOpen ? "│" : " "} ${paint(wasOpen ? "yellow" : "dim", `··· ${pause}`)}`]
      : []),
    `${localTime(time, zone)} ${open ? (wasOpen ? "│" : "┌") : wasOpen ? "└" : " "} ${what}${result}`,
  ];
}

/** A connection's statements, with its transactions bracketed and its pauses marked. */
export function describeSession(steps: readonly SessionStep[], connection: number, zone: Zone): string {
  const parts = [...groupBy(steps, ({ server }) => server)].map(([server, own]) => {
    const ending = own.at(-1)?.in_transaction
      ? [`${MARGIN} ${paint("red", "│ ··· no COMMIT or ROLLBACK follows")}`]
      : [];
    const title = paint("bold", `Connection ${connection} on ${printable(server)}, times in ${zone.name}`);
    return `${[title, ...own.flatMap((step, at) => linesOf(step, own[at - 1], zone)), ...ending].join("\n")}\n`;
  });
  return parts.join("\n");
}
