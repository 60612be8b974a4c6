import { rowsOf } from "../../store/views/rows.js";
import { UserError } from "../../util/errors.js";
import { describeSpan } from "../../util/local-time.js";
import { printable } from "../../util/printable.js";
import { SECOND } from "../../util/time.js";
import type { Flags } from "../flags.js";
import { invocationOf } from "../invocation.js";
import { printResult } from "../output/formats.js";
import { print } from "../output/terminal.js";
import { withStore } from "../with-store.js";

export async function acknowledge(id: string, flags: Flags): Promise<void> {
  const { note = "", by, ...invocation } = await invocationOf(flags);
  await withStore(invocation, async (store) => {
    await print(
      `Acknowledged ${await store.acknowledge(id, { note, by })}. It sends no more alerts, and stays among the findings.\n`,
    );
  });
}

export async function addMaintenance(flags: Flags): Promise<void> {
  const { note = "", by, selection, zone, ...invocation } = await invocationOf(flags);
  // Logs stamp whole seconds, so what happens right after this command may be stamped with the start of this second.
  const from = selection.from ?? new Date(Math.floor(Date.now() / SECOND) * SECOND);
  const to = invocation.for === undefined ? selection.to : new Date(from.getTime() + invocation.for * SECOND);
  if (!to) throw new UserError("Say when the window ends, with --to or --for.");
  await withStore(invocation, async (store) => {
    await store.declareMaintenance({ server: selection.server, from, to, note, by });
    const when = describeSpan({ start: from.toISOString(), end: to.toISOString() }, zone);
    await print(
      `Alerts for ${printable(selection.server ?? "all servers")} are silenced from ${when} ${zone.name}. Findings are still stored.\n`,
    );
  });
}

export async function listMaintenance(flags: Flags): Promise<void> {
  const { format, zone, selection, ...invocation } = await invocationOf(flags);
  const fields = ["id", "server", "start", "end", "declared", "declared_by", "note"] as const;
  await withStore(invocation, async (store) =>
    printResult([rowsOf(await store.maintenance(selection), fields)], format, zone),
  );
}
